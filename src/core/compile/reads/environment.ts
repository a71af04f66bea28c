// The values of environment variables, as a step's recipe compares them.

/** The real environment, whose reads are not observed. */
export const environment = process.env;

/** Variables that libraries read for their own working, and that differ from one shell or machine to the next. */
const INCIDENTAL = new RegExp(
  [
    '^(_|PATH|PATHEXT|HOME|PWD|OLDPWD|USER|USERNAME|USERPROFILE|LOGNAME|HOSTNAME|SHELL|SHLVL|COMSPEC|OSTYPE|TMP|TMPDIR|TEMP)$',
    '^(CI|CI_.*|.*_CI|GITHUB_.*|TRAVIS|CIRCLECI|BUILDKITE|TF_BUILD|TEAMCITY_VERSION|AGENT_NAME|KUBERNETES_.*)$',
    '^(LANG|LANGUAGE|LC_.*|TERM.*|WT_SESSION|COLUMNS|LINES|DISPLAY|EDITOR|XDG_.*|SSH_.*|SSL_.*|APPDATA|LOCALAPPDATA)$',
    '^(NODE_.*|npm_.*|INIT_CWD|UV_.*|TSX_.*|INGOT_.*|TEMPORAL_.*|AWS_.*|AZURE_.*|GOOGLE_.*|GCLOUD_.*|GCE_.*|OTEL_.*)$',
    '^(NO_COLOR|FORCE_COLOR|COLORTERM|CLICOLOR.*|DEBUG_.*)$',
    '(^|_)(PROXY|DEBUG|VERBOSE|LOG_?LEVEL|TOKEN|SECRET|API_?KEY)$|PASSWORD$',
  ].join('|'),
  'i',
);

export const isIncidental = (name: string): boolean => INCIDENTAL.test(name);

/** What the project first found in a variable as it loaded. It may have set or deleted the variable since. */
const atLoad = new Map<string, string | undefined>();
/** What a variable held before a step set it, which is what a process that has run no step finds. */
const beforeSteps = new Map<string, string | undefined>();

export function noteReadAtLoad(name: string): void {
  if (!atLoad.has(name)) atLoad.set(name, environment[name]);
}

export function noteWriteByStep(name: string): void {
  if (!beforeSteps.has(name)) beforeSteps.set(name, environment[name]);
}

/** `APP_*` stands for all variables that start with `APP_`. */
export function versionOfVariable(name: string): unknown {
  if (name.endsWith('*')) {
    const names = Object.keys(environment).filter((other) => other.startsWith(name.slice(0, -1)));
    return names.sort().map((other) => [other, environment[other]]);
  }
  const now = beforeSteps.has(name) ? beforeSteps.get(name) : environment[name];
  // With the name, so that equal values have different digests.
  return [name, atLoad.has(name) ? atLoad.get(name) : now, now];
}

const LOCAL_TIME =
  /\b([gs]et(Hours|Date|Day|Month|FullYear)|getTimezoneOffset|to(Locale)?(Date|Time)String|DateTimeFormat)\b/;

/**
 * The variables that code reads where no hook sees it, judged by its words: the time zone, and any that it may take
 * from a copy of the whole environment.
 */
export function impliedVariables(code: string, hasCopy: boolean): string[] {
  const words = hasCopy ? [...new Set(code.match(/\b[a-z]\w*/gi))] : [];
  const named = words.filter((word) => word === word.toUpperCase() || Object.hasOwn(environment, word));
  return [...named.map((word) => (word.endsWith('_') ? `${word}*` : word)), ...(LOCAL_TIME.test(code) ? ['TZ'] : [])];
}
