#!/bin/sh
# Formatting and static checks of all code. Arguments limit clang-tidy to those files.
set -eu
cd "$(dirname "$0")/.."
deploy/install-deps.sh build test lint
tracked() { git ls-files -z --cached --others --exclude-standard "$@"; }
tracked '*.cc' '*.h' | xargs -0 clang-format-19 --dry-run --Werror
tracked '*.sh' .ci/run deploy/debian tests/containers/systemctl | xargs -0 shellcheck
tracked '*.py' | xargs -0 /usr/bin/python3 -m flake8
/usr/bin/python3 -m mypy deploy/client.py tests/harness.py tests/proxy.py tests/structure/schema.py
# Each file is checked alone, which also shows that it includes what it needs.
cmake -S . -B build-lint -G Ninja -DESDACD_TESTS=ON -DCMAKE_UNITY_BUILD=OFF >/dev/null
cmake --build build-lint --target generated >/dev/null
[ $# -gt 0 ] || set -- '*.cc'
# Clang objects to a call inside libstdc++ 12's own stable_sort.
tracked "$@" | xargs -0 -n 1 -P "$(nproc)" clang-tidy-19 -p build-lint --quiet \
  --extra-arg=-Wthread-safety --extra-arg=-fno-caret-diagnostics --extra-arg=-Wno-deprecated-declarations
