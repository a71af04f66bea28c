declare function throwIrregular(): void;

/** The line is damaged or oddly spaced, or its record is not as the places describe it. */
@inline
export function refuse(): void {
  throwIrregular();
  // Tells the optimiser that no value need outlive the call.
  unreachable();
}
