// What the source and its imports accept.

/** The largest file of saved responses or imported counts. */
export const FILE_BYTES = 200_000_000;

/** A repo's whole name, such as `acme/site`. */
export const REPO = /^[\w-]+\/(?!\.+$)[\w.-]+$/;
