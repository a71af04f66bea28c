/** The descriptions of columns that mean the same in several tables. */
export const MEANS = {
  month_id: 'The month in UTC, as YYYYMM. A key of month_dim.',
  week_id: 'The ISO week in UTC, as ISO year × 100 + week. A key of week_dim.',
  datetime_id: 'The hour in UTC, as YYYYMMDDHH. A key of datetime_dim.',
  event_type_id: "The type of the events. It is event_type_dim's type_id.",
  repo_id: "GitHub's id of the repo, or a negative one where the source has only a name. A key of repo_dim.",
  user_id: "GitHub's id of the user, or a negative one where the source has only a login. A key of user_dim.",
  event_count: 'The number of events, each counted once.',
  commit_count:
    "The sum of the pushes' sizes: 0 with no push, and NULL if a push has no size, as none has from October 2025.",
} as const;
