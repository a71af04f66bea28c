import type { Commands } from '../options.js';

export function defineUiCommand(_commands: Commands): void {}
