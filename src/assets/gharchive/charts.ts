import type { Chart } from '../../index.js';
import { branchTypes, commitsPerEvent, eventsPerHour, eventTypes, pushesToMain, totals } from './charts/events.js';
import { onePersonProjects, projectActivity } from './charts/projects.js';
import { topContributors, userActivity } from './charts/users.js';

export const charts: readonly Chart[] = [
  totals,
  eventsPerHour,
  eventTypes,
  topContributors,
  userActivity,
  pushesToMain,
  branchTypes,
  commitsPerEvent,
  projectActivity,
  onePersonProjects,
];
