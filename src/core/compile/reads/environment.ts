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
    'PROXY|COLOR|DEBUG|VERBOSE|LOG_?LEVEL|TOKEN|PASSWORD|SECRET|API_?KEY',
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

/** The variables that code may take from a copy of the whole environment, judged by the words in it. */
export function variablesNamedIn(code: string): string[] {
  const words = new Set(code.match(/\w+/g));
  return [...words]
    .filter((word) => (/^[A-Z][A-Z\d_]*$/.test(word) || Object.hasOwn(environment, word)) && !isIncidental(word))
    .map((word) => (word.endsWith('_') ? `${word}*` : word));
}
