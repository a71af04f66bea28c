/** A partition's id as a person writes it. In the id, a key's slashes and percent signs are escaped. */
export const readableId = (id: string): string => id.replace(/%2F|%25/g, decodeURIComponent);
