import { placesOf } from '../runtime/places.js';
import type { Workspace } from '../runtime/workspace.js';

/** A message as the page may show it: with its locations, and without passwords, signatures or a pipeline's secrets. */
export function withoutSecrets(workspace: Workspace, message: string): string {
  const { conceal, reveal } = placesOf(workspace);
  return reveal(conceal(message));
}
