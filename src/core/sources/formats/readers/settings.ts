import { settingsOf as withOptions } from '../settings.js';

export type { ReaderSettings } from '../settings.js';
export const settingsOf = (context: Parameters<typeof withOptions>[0]) => withOptions(context, {});
