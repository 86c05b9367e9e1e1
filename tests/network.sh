#!/bin/sh
# The slow tests: firewalls, thin lines and name servers in network namespaces of their own, and
# daemons of release 1.0.0 beside today's. Needs root. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
deploy/install-deps.sh build test network
deploy/build.sh
if [ -z "${ESDACD_OLD_BIN:-}" ]; then
  [ -d build-1.0.0 ] || git archive --prefix=build-1.0.0/ 80f397e | tar -x
  build-1.0.0/deploy/build.sh
  export ESDACD_OLD_BIN="$PWD/build-1.0.0/build/bin"
fi
exec unshare --net --mount /usr/bin/python3 -m pytest -q tests/network "$@"
