#!/bin/sh
# Installs what is needed, builds, and runs the tests. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
deploy/install-deps.sh build test
cmake -S . -B build -G Ninja -DESDACD_TESTS=ON >/dev/null
deploy/build.sh all
build/bin/unit-tests --gtest_brief=1
/usr/bin/python3 -m pytest -q -n 3 tests/structure tests/cluster tests/python "$@"
