#!/bin/sh
# Runs each fuzz target, or those named, for FUZZ_SECONDS (600) under AddressSanitizer and UBSan.
# The target table is for delimited text, and those after topology are for the other readers.
set -eu
cd "$(dirname "$0")/.."
deploy/install-deps.sh build fuzz
[ $# -gt 0 ] || set -- table formula checkpoint topology libsvm frame workbook stata spss portable sas catalogue transport
cmake -S . -B build-fuzz -G Ninja -DCMAKE_CXX_COMPILER=clang++-19 -DESDACD_FUZZ=ON \
  -DESDACD_SANITIZE=address,undefined >/dev/null

# PROGRAM CORPUS BYTES
fuzz() {
  cmake --build build-fuzz --parallel "$(nproc)" --target "fuzz-$1"
  "build-fuzz/bin/fuzz-$1" -max_total_time="${FUZZ_SECONDS:-600}" -timeout=10 -max_len="$3" \
    -verbosity=0 -print_final_stats=1 -artifact_prefix="$2-" "$2"
}

for target in "$@"; do
  corpus=build-fuzz/corpus/$target
  mkdir -p "$corpus"
  if [ ! -f "tests/fuzz/$target.cc" ]; then
    FUZZ_READER=$target fuzz reader "$corpus" 30000
    continue
  fi
  head -n 9 deploy/examples/south.csv >"$corpus/csv"
  gzip <"$corpus/csv" | sed '1s/^/ /' >"$corpus/gzip"
  printf ' 1 qid:2 3:1 7:.5 # c\n-1 2:1\n' >"$corpus/libsvm"
  printf ' y ~ (a + factor(b) + .)^2 - t + offset(log1p(a))\n!is.na(a) & g %%in%% c("p", 1)' >"$corpus/formula"
  printf 'y,x\n1,13/01/2024 6:00 PM\n0,2024-01-31\nMean,2' | sed '1s/^/ /' >"$corpus/dates"
  printf '"Surv(a, y) ~ .site:g + I(b > 0) / t' >"$corpus/survival"
  cp deploy/examples/regions.edges "$corpus"
  echo 'graph [ node [ id 0 label "a" ] edge [ source 0 target 0 delay 2 ] ]' >"$corpus/gml"
  echo '<graphml><graph><node id="a"/><edge source="a" target="a"/></graph></graphml>' >"$corpus/xml"
  printf '\102\030\012\012directions\022\012\012\010\0\0\0\0\0\0\360\077' >"$corpus/checkpoint"
  fuzz "$target" "$corpus" 2000
done
