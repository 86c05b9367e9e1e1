#!/bin/sh
# Runs the tests under sanitizers: tests/sanitize.sh [address|thread|short] [pytest arguments]
# short is a few of address's: each stored job resumed, each file format, and daemons that are killed.
set -eu
cd "$(dirname "$0")/.."
deploy/install-deps.sh build test
kind=${1:-address}
[ $# -eq 0 ] || shift
flags=address,undefined units=""
case $kind in
  address) units=unit-tests ;;
  thread) flags=thread ;;
  short) flags=address; set -- -n 2 -k 'stored_formats or file_formats or sigkill' "$@" ;;
  *) echo "unknown kind: $kind" >&2; exit 2 ;;
esac
# The example function is a user's program, so the tests take it from the ordinary build.
cmake -S . -B build -G Ninja -DESDACD_TESTS=ON >/dev/null
deploy/build.sh huber-example
cmake -S . -B "build-$kind" -G Ninja -DESDACD_TESTS=ON -DESDACD_SANITIZE=$flags >/dev/null
cmake --build "build-$kind" --parallel "$(nproc)" --target esdacd esdacd-node esdacd-coordinator esdacd-relay $units
export ESDACD_BIN="build-$kind/bin" TSAN_OPTIONS="halt_on_error=1 suppressions=$PWD/tests/tsan.supp"
[ -z "$units" ] || "$ESDACD_BIN/unit-tests" --gtest_brief=1
/usr/bin/python3 -m pytest -q tests/cluster "$@"
