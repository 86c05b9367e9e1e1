#!/bin/sh
# The figures of docs/performance.md. Arguments pick sections of tests/bench/bench.py.
set -eu
cd "$(dirname "$0")/.."
deploy/install-deps.sh build test bench
cmake -S . -B build -G Ninja -DESDACD_TESTS=ON >/dev/null
deploy/build.sh all
PYTHONPATH=tests exec /usr/bin/python3 tests/bench/bench.py "$@"
