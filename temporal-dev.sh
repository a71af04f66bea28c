#!/bin/sh
# A local Temporal with its Web UI and Ingot's search attributes, on loopback. Its state stays in .ingot/temporal.db
# of the current folder. Flags: --temporal-port, --temporal-ui-port, --state.
set -e
root=$(dirname "$0")
node "$root/scripts/setup.mjs"
exec node "$root/bin/ingot.cjs" dev --temporal-only "$@"
