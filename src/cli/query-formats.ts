export const QUERY_FORMATS = ['table', 'csv', 'json', 'arrow', 'parquet'] as const;

export type Format = (typeof QUERY_FORMATS)[number];
