// Loaded into a process with `--require`. SABOTAGE is JSON: just before the first `call` of node:fs on a path
// that matches `path`, the process gets the signal `effect`, or the call fails with `effect` as its code.
const fs = require('node:fs');

const { call, path, effect } = JSON.parse(process.env.SABOTAGE);
let isArmed = true;

function strike(paths) {
  if (!isArmed || !new RegExp(path).test(paths.at(-1))) return;
  isArmed = false;
  fs.writeSync(2, `sabotage: ${effect}\n`);
  if (!effect.startsWith('SIG')) throw Object.assign(new Error(`${effect}: ${call}`), { code: effect });
  process.kill(process.pid, effect);
}

const [later, now] = [fs.promises[call], fs[`${call}Sync`]];
fs.promises[call] = async (...paths) => strike(paths) ?? later(...paths);
fs[`${call}Sync`] = (...paths) => strike(paths) ?? now(...paths);
require('node:module').syncBuiltinESMExports();
