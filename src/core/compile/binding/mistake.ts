export { formatCodeDiagnostic as formatMistake } from './code-diagnostic.js';
