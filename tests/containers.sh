#!/bin/sh
# Tests the Compose file and the Debian package in real containers. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
deploy/install-deps.sh containers
deploy/build.sh package
ESDACD_BASE_IMAGE=$(tests/base-image.sh)
export ESDACD_BASE_IMAGE
/usr/bin/python3 -m pytest -q tests/containers "$@"
