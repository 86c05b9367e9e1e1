#!/bin/sh
# Tests the wheel, the Helm chart, Compose v2 and grpcurl. Needs Docker, pip's package index, and micromamba
# for the programs that Debian lacks. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
deploy/install-deps.sh build test containers
tools=$PWD/build-tools
if [ ! -d "$tools" ]; then
  micromamba create -q -y -p "$tools" --override-channels -c conda-forge \
    kubernetes-helm kubernetes-server kubernetes-client etcd docker-compose grpcurl
fi
deploy/wheel.sh
ESDACD_BASE_IMAGE=$(tests/base-image.sh)
export ESDACD_BASE_IMAGE
PATH=$tools/bin:$PATH exec /usr/bin/python3 -m pytest -q tests/platforms "$@"
