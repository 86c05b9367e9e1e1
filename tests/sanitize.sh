#!/bin/sh
# Runs the tests under sanitizers: tests/sanitize.sh [address|thread] [pytest arguments]
set -eu
cd "$(dirname "$0")/.."
deploy/install-deps.sh build test
kind=${1:-address}
[ $# -eq 0 ] || shift
flags=$kind
[ "$kind" != address ] || flags=address,undefined
cmake -S . -B "build-$kind" -G Ninja -DESDACD_TESTS=ON -DESDACD_SANITIZE="$flags" >/dev/null
cmake --build "build-$kind" --parallel "$(nproc)" --target esdacd esdacd-node esdacd-coordinator esdacd-relay unit-tests
export ESDACD_BIN="build-$kind/bin" TSAN_OPTIONS="halt_on_error=1 suppressions=$PWD/tests/tsan.supp"
[ "$kind" = thread ] || "$ESDACD_BIN/unit-tests" --gtest_brief=1
/usr/bin/python3 -m pytest -q tests/cluster "$@"
