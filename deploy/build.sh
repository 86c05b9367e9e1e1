#!/bin/sh
# Builds the programs into build/bin, or else the given targets: "package" makes the .deb.
set -eu
cd "$(dirname "$0")/.."
deploy/install-deps.sh build
[ $# -gt 0 ] || set -- esdacd esdacd-node esdacd-coordinator esdacd-relay
# The package links gRPC's shared libraries, so that Debian's security updates reach its daemons.
case " $* " in *" package "*) shared=ON ;; *) shared=OFF ;; esac
if [ ! -f build/build.ninja ] || ! grep -qx "ESDACD_SHARED_GRPC:BOOL=$shared" build/CMakeCache.txt; then
  cmake -S . -B build -G Ninja -DESDACD_SHARED_GRPC=$shared >&2
fi
cmake --build build --parallel "$(nproc)" --target "$@" >&2
