#!/bin/sh
# The figures of docs/performance.md. Arguments pick sections of tests/bench/bench.py.
set -eu
cd "$(dirname "$0")/.."
deploy/install-deps.sh build test bench
# Debian lacks the fastest pooled fit of a large file.
if [ ! -d build-peers ] && command -v micromamba >/dev/null; then
  micromamba create -q -y -p "$PWD/build-peers" --override-channels -c conda-forge polars glum
fi
cmake -S . -B build -G Ninja -DESDACD_TESTS=ON >/dev/null
deploy/build.sh all
PYTHONPATH=tests exec /usr/bin/python3 tests/bench/bench.py "$@"
