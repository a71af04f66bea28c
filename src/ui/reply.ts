export interface Reply {
  type: string;
  body: string | Buffer;
  headers?: Record<string, string>;
}

export const json = (value: unknown): Reply => ({ type: 'application/json', body: JSON.stringify(value) });
