// Rules about rows of `raw/posts`, which its checks and staging share.
import { sql } from '../../index.js';

/** An export of one type of post may leave the type out. */
export const POST_TYPE = sql`coalesce(post_type_id, CASE WHEN parent_id IS NOT NULL THEN 2 WHEN title IS NOT NULL THEN 1 END)`;

/** Since June 2025 every site's dump holds a question and an answer that Stack Exchange made up. */
export const IS_PLANTED = sql`id IN (1000000001, 1000000010)`;

export const IS_DELETED = sql`deletion_date IS NOT NULL`;
