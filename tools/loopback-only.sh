#!/usr/bin/env bash
# Runs a command in a network of its own, which has nothing but loopback.
set -euo pipefail
export TEST_LOOPBACK_ONLY=1
if ((EUID == 0)); then
  exec unshare --net -- sh -c 'ip link set lo up && exec "$@"' sh "$@"
fi
# Anyone else needs a user namespace for that, and gives up its capabilities once loopback is up.
exec unshare --map-current-user --keep-caps --net -- \
  sh -c 'PATH=$PATH:/usr/sbin ip link set lo up && exec setpriv --inh-caps=-all --ambient-caps=-all "$@"' sh "$@"
