import type { Commands } from '../options.js';

export function definePublishCommands(_commands: Commands): void {}
