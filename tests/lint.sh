#!/bin/sh
# Formatting and static checks of all code. Needs the build that tests/run.sh makes.
set -eu
cd "$(dirname "$0")/.."
deploy/install-deps.sh lint
tracked() { git ls-files -z --cached --others --exclude-standard "$@"; }
tracked '*.cc' '*.h' | xargs -0 clang-format-19 --dry-run --Werror
tracked '*.sh' .ci/run deploy/debian tests/containers/systemctl | xargs -0 shellcheck
tracked '*.py' | xargs -0 /usr/bin/python3 -m flake8
/usr/bin/python3 -m mypy deploy/client.py tests/harness.py tests/proxy.py
# Clang objects to a call inside libstdc++ 12's own stable_sort.
tracked '*.cc' | xargs -0 -n 1 -P "$(nproc)" clang-tidy-19 -p build --quiet \
  --extra-arg=-fno-caret-diagnostics --extra-arg=-Wno-deprecated-declarations
