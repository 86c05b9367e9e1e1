#!/bin/sh
# Appends a few made-up sensor readings to each of some files every second, for a live job to follow.
# The effect of the load on the temperature drifts, and the estimate drifts with it.
#   arrivals.sh FILE...
set -eu
for file in "$@"; do echo "temperature,load,airflow" >"$file"; done
# After a day the files begin again, so that they cannot fill a disk.
for second in $(seq 86400); do
  for file in "$@"; do
    awk -v second="$second" -v seed="$(od -An -N3 -tu4 /dev/urandom)" 'BEGIN {
      srand(seed + 0)
      for (row = 0; row < 10; row++) {
        load = 10 * rand(); airflow = 5 * rand()
        printf "%.2f,%.2f,%.2f\n", 20 + (2 + sin(second / 30)) * load - 1.5 * airflow + 2 * rand(), load, airflow
      }
    }' >>"$file"
  done
  sleep 1
done
