#!/bin/sh
# Builds the programs into build/bin, or else the given targets: "package" makes the .deb.
set -eu
cd "$(dirname "$0")/.."
deploy/install-deps.sh build
[ $# -gt 0 ] || set -- esdacd esdacd-node esdacd-coordinator esdacd-relay
[ -f build/build.ninja ] || cmake -S . -B build -G Ninja >&2
# A compiler takes about 2 GB.
jobs=$(awk -v cores="$(nproc)" '/^MemTotal/ { n = int($2 / 2e6); print (n < 1 ? 1 : n < cores ? n : cores) }' /proc/meminfo)
cmake --build build --parallel "$jobs" --target "$@" >&2
