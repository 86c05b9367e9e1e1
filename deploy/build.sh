#!/bin/sh
# Builds the programs into build/bin, or else the given targets: "package" makes the .deb.
set -eu
cd "$(dirname "$0")/.."
deploy/install-deps.sh build
[ $# -gt 0 ] || set -- esdacd esdacd-node esdacd-coordinator esdacd-relay
[ -f build/build.ninja ] || cmake -S . -B build -G Ninja >&2
cmake --build build --parallel "$(nproc)" --target "$@" >&2
