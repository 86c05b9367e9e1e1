#!/bin/sh
# Builds build/esdacd-*.whl: the Python package with the programs inside.
set -eu
cd "$(dirname "$0")/.."
deploy/install-deps.sh build wheel
deploy/build.sh
rm -f build/esdacd-*.whl
/usr/bin/python3 -m pip wheel --quiet --no-index --no-deps --no-build-isolation --wheel-dir build deploy/python/
ls build/esdacd-*-manylinux_*.whl
