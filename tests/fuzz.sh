#!/bin/sh
# Runs each fuzz target, or those named, for FUZZ_SECONDS (600) under AddressSanitizer and UBSan.
set -eu
cd "$(dirname "$0")/.."
deploy/install-deps.sh build fuzz
[ $# -gt 0 ] || set -- table formula checkpoint topology
cmake -S . -B build-fuzz -G Ninja -DCMAKE_CXX_COMPILER=clang++-19 -DESDACD_FUZZ=ON \
  -DESDACD_SANITIZE=address,undefined >/dev/null
for target in "$@"; do
  cmake --build build-fuzz --parallel "$(nproc)" --target "fuzz-$target"
  corpus=build-fuzz/corpus/$target
  mkdir -p "$corpus"
  head -n 9 deploy/examples/south.csv >"$corpus/csv"
  gzip <"$corpus/csv" | sed '1s/^/ /' >"$corpus/gzip"
  printf ' 1 qid:2 3:1 7:.5 # c\n-1 2:1\n' >"$corpus/libsvm"
  printf ' y ~ (a + factor(b) + .)^2 - t + offset(log1p(a))\n!is.na(a) & g %%in%% c("p", 1)' >"$corpus/formula"
  printf '"Surv(a, y) ~ .site:g + I(b > 0) / t' >"$corpus/survival"
  cp deploy/examples/regions.edges "$corpus"
  echo 'graph [ node [ id 0 label "a" ] edge [ source 0 target 0 delay 2 ] ]' >"$corpus/gml"
  echo '<graphml><graph><node id="a"/><edge source="a" target="a"/></graph></graphml>' >"$corpus/xml"
  printf '\102\030\012\012directions\022\012\012\010\0\0\0\0\0\0\360\077' >"$corpus/checkpoint"
  "build-fuzz/bin/fuzz-$target" -max_total_time="${FUZZ_SECONDS:-600}" -timeout=10 -max_len=2000 \
    -verbosity=0 -print_final_stats=1 -artifact_prefix=build-fuzz/ "$corpus"
done
