#!/bin/sh
# Builds esdacd, and fits one logistic model across four hospitals with one daemon each.
# Arguments, if any, go to `esdacd run` instead.
set -eu
root=$(dirname "$0")/..
"$root/deploy/build.sh"
esdacd=$root/build/bin/esdacd
heart=${HEART_DATA:-$root/../shared/data/heart}

if [ $# -gt 0 ]; then
  exec "$esdacd" run "$@"
elif [ -f "$heart/processed.cleveland.data" ]; then
  echo "Fitting the four hospitals of the UCI Heart Disease data." >&2
  exec "$esdacd" run "$heart"/processed.*.data --model logistic \
    --names age,sex,pain,pressure,cholesterol,sugar,ecg,pulse,angina,depression,slope,vessels,thal,disease \
    --formula 'I(disease > 0) ~ age + sex + factor(pain) + pulse + angina + depression'
else
  echo "Fitting four synthetic hospitals. Set HEART_DATA to a folder with the UCI Heart Disease" \
    "files (processed.*.data) to fit four real ones." >&2
  exec "$esdacd" run "$root"/deploy/examples/*.csv --job "$root/deploy/examples/hospitals.yaml"
fi
