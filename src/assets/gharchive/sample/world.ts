import type { Random } from './random.js';

export interface User {
  id: number;
  login: string;
  type: 'User' | 'Bot';
  site_admin: boolean;
}

export interface Repo {
  id: number;
  name: string;
  language: string;
  org: { id: number; login: string } | undefined;
  defaultBranch: string;
  /** Those who push, the busiest first. */
  team: User[];
  lastNumber: number;
}

/** An issue or a pull request. */
export interface Topic {
  id: number;
  number: number;
  title: string;
  repo: Repo;
  author: User;
  branch: string;
  openedAt: string;
}

const COLOURS = ['amber', 'azure', 'coral', 'indigo', 'jade', 'ochre', 'olive', 'plum', 'slate', 'teal', 'umber'];
const PARTS = ['parser', 'cache', 'router', 'shell', 'theme', 'docs', 'queue', 'charts', 'linter', 'client', 'search'];
const VERBS = [
  'Fix',
  'Add',
  'Update',
  'Simplify',
  'Test',
  'Speed up',
  'Document',
  'Remove',
  'Translate “naïve” 文字 in',
];
const LANGUAGES = { JavaScript: 20, Python: 20, TypeScript: 17, Java: 10, Go: 8, 'C++': 7, Rust: 6, PHP: 4, Ruby: 3 };
const BOTS = ['sample-ci[bot]', 'sample-updater[bot]', 'sample-triage[bot]'];

/** The made-up users and repos of a sample, and the issues and pull requests that are open among them. */
export class World {
  readonly users: User[];
  readonly bots: User[];
  readonly repos: Repo[];
  readonly open = { issues: [] as Topic[], pulls: [] as Topic[] };
  #lastId = 3_000_000_000;

  constructor(
    readonly random: Random,
    events: number,
    /** Sets how many topics stay open, so that one lasts about a day at any size. */
    readonly eventsPerHour: number,
  ) {
    const count = (eventsEach: number): number => Math.min(500_000, 20 + Math.ceil(events / eventsEach));
    this.bots = BOTS.map((login, index) => ({ id: index + 1, login, type: 'Bot', site_admin: false }));
    this.users = Array.from({ length: count(12) }, (_, index) => ({
      id: 1000 + index,
      login: `sample-user-${index + 1}`,
      type: 'User',
      site_admin: random.chance(0.003),
    }));
    this.repos = Array.from({ length: count(20) }, (_, index) => this.#makeRepo(index));
  }

  #makeRepo(index: number): Repo {
    const { random } = this;
    const isLarge = index < this.users.length / 50;
    const size = 1 + random.longTail(isLarge ? 60 : 3);
    const team = Array.from({ length: size }, () => random.pick(this.users));
    const orgNumber = 1 + random.longTail(40);
    const org = random.chance(isLarge ? 0.7 : 0.2)
      ? { id: 900_000 + orgNumber, login: `sample-org-${orgNumber}` }
      : undefined;
    return {
      id: 5_000_000 + index,
      name: `${(org ?? (team[0] as User)).login}/${random.pick(COLOURS)}-${random.pick(PARTS)}-${index + 1}`,
      language: random.weighted(LANGUAGES),
      org,
      defaultBranch: random.chance(0.7) ? 'main' : 'master',
      team,
      lastNumber: 0,
    };
  }

  nextId(): number {
    return ++this.#lastId;
  }

  sentence(): string {
    return `${this.random.pick(VERBS)} the ${this.random.pick(PARTS)}`;
  }

  paragraph(): string {
    const lines = Array.from({ length: 1 + this.random.longTail(8) }, () => `- ${this.sentence()}.`);
    return `Generated text.\n${lines.join('\n')}`;
  }

  version(): string {
    return `${this.random.longTail(5)}.${this.random.below(20)}.${this.random.longTail(9)}`;
  }

  /** A branch other than the default one. */
  branch(author: User): string {
    const part = this.random.pick(PARTS);
    if (author.type === 'Bot') return this.random.chance(0.7) ? `dependabot/npm/${part}` : 'gh-pages';
    const kind = this.random.weighted({ feature: 30, fix: 18, develop: 20, release: 5, patch: 27 });
    return kind === 'develop' ? kind : `${kind}/${kind === 'release' ? this.version() : part}`;
  }
}
