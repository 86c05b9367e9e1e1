#!/bin/sh
# Formatting and static checks of all code. Arguments limit clang-tidy to those files.
set -eu
cd "$(dirname "$0")/.."
deploy/install-deps.sh build test lint
tracked() { git ls-files -z --cached --others --exclude-standard "$@"; }
tracked '*.cc' '*.h' | xargs -0 clang-format-19 --dry-run --Werror
tracked '*.sh' .ci/run deploy/debian | xargs -0 shellcheck
tracked '*.py' | xargs -0 /usr/bin/python3 -m flake8
/usr/bin/python3 -m mypy deploy/client.py deploy/examples/function/huber.py deploy/python/esdacd \
  deploy/python/esdacd_programs deploy/python/setup.py \
  tests/harness.py tests/proxy.py \
  tests/structure/alone.py tests/structure/record_release.py tests/structure/schema.py

# FOLDER FLAG
configure() {
  cmake -S . -B "$1" -G Ninja -DESDACD_TESTS=ON "$2" >/dev/null
  cmake --build "$1" --target generated >/dev/null
}
tidy() {
  # Clang objects to a call inside libstdc++ 12's own stable_sort.
  xargs -0 -r -n 1 -P "$(nproc)" clang-tidy-22 --quiet "$@" --extra-arg=-Wthread-safety \
    --extra-arg=-fno-caret-diagnostics --extra-arg=-Wno-deprecated-declarations --extra-arg=-Wno-unknown-warning-option
}
alone=build-lint/alone
configure $alone -DCMAKE_UNITY_BUILD=OFF
if [ $# -gt 0 ]; then
  tracked "$@" | tidy -p $alone
  exit
fi
# Most checks spend their time in headers, so they get each library as one unit. The analyser looks
# into included sources only if the unit's path has this word in it.
units=build-lint/UnifiedSource
configure $units -DCMAKE_DISABLE_PRECOMPILE_HEADERS=ON
# The slowest come first, so that the last to end is a short one.
{
  find $units/CMakeFiles/common.dir $units/CMakeFiles/core.dir $units/tests -name 'unity_*.cxx' -print0
  find $units/CMakeFiles \( -name common.dir -o -name core.dir \) -prune -o -name 'unity_*.cxx' -print0
} | tidy -p $units --checks=-bugprone-suspicious-include
# That check, and two that see only the main file, get each file alone that they could object to.
git grep -lzE --untracked '^using \w*::|namespace \w+ =|#include .*\.c' '*.cc' |
  tidy -p $alone --checks='-*,misc-unused-*-decls,bugprone-suspicious-include'
/usr/bin/python3 tests/structure/alone.py $alone
