import { placesOf } from '../core/plan/places.js';
import type { Workspace } from '../core/plan/workspace.js';

/** A message as the page may show it: with its locations, and without passwords, signatures or a pipeline's secrets. */
export function withoutSecrets(workspace: Workspace, message: string): string {
  const { conceal, reveal } = placesOf(workspace);
  return reveal(conceal(message));
}
