import type { Diagnostic } from '../../common/diagnostics.js';
import { formatLocation, type SourceLocation } from './location.js';

/** A diagnostic about a step's code, which holds whatever the data. An error of these codes cannot be allowed. */
export interface CodeDiagnostic extends Diagnostic, SourceLocation {
  code:
    | 'invalidSql'
    | 'exception'
    | 'schemaMismatch'
    | 'unknownOutput'
    | 'untrackedRead'
    | 'unprovenChunks'
    | 'notChecked';
}

/** Several lines, without the asset's key. */
export function formatCodeDiagnostic({ check, message, ...location }: CodeDiagnostic): string {
  return `${check === undefined ? '' : `In the check "${check}": `}${message}${formatLocation(location)}`;
}

/** As one failure's message. */
export function formatCodeDiagnostics(diagnostics: readonly CodeDiagnostic[]): string {
  return diagnostics.map(formatCodeDiagnostic).join('\n');
}
