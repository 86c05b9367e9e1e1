#!/bin/sh
# Prints a Compose file for the root of this repository.
#   deploy/compose.sh                          the four example hospitals
#   deploy/compose.sh N [-- JOB-FLAGS]         N sites with synthetic data
#   deploy/compose.sh FILE... [-- JOB-FLAGS]   one site for each file
set -eu

refuse() { echo "compose.sh: $1" >&2; exit 2; }
# A YAML string that Compose leaves as it is.
quote() { printf "'%s'" "$(printf '%s' "$1" | sed "s/'/''/g; s/[$]/&&/g")"; }
is_count() { case $1 in '' | 0* | *[!0-9]*) false ;; *) [ ! -e "$1" ] ;; esac; }

services=""
volumes=""
sites=0
named=""
# NAME [PATH-IN-THE-CONTAINER [FILE-TO-MOUNT]]
add_site() {
  sites=$((sites + 1))
  data="" mount=""
  [ $# -lt 2 ] || data=", --data, $(quote "default=$2")"
  [ $# -lt 3 ] || mount="
      - {type: bind, read_only: true, source: $(quote "$3"), target: $(quote "$2")}"
  services="$services
  node-$sites:
    <<: *daemon
    command: [esdacd-node, --name, ${1:-node-$sites}, --listen, '0.0.0.0:7401', --advertise, 'node-$sites:7401'$data]
    volumes:
      - node-$sites:/var/lib/esdacd$mount
"
  volumes="$volumes
  node-$sites: {}"
}

# Four sensors whose rows arrive all the time, and a live job on them.
add_live_profile() {
  files=""
  for number in 1 2 3 4; do
    files="$files, /var/lib/esdacd/$number.csv"
    services="$services
  sensor-$number:
    <<: *daemon
    profiles: [live]
    command: [esdacd-node, --name, sensor-$number, --listen, '0.0.0.0:7401', --advertise, 'sensor-$number:7401', --data, 'sensors=/arrivals/$number.csv']
    depends_on:
      arrivals: {condition: service_healthy}
    volumes:
      - sensor-$number:/var/lib/esdacd
      - arrivals:/arrivals:ro
"
    volumes="$volumes
  sensor-$number: {}"
  done
  services="$services
  arrivals:
    <<: *daemon
    profiles: [live]
    init: true
    command: [sh, $examples/arrivals.sh$files]
    healthcheck: {test: [CMD, grep, -q, '[0-9]', /var/lib/esdacd/4.csv], interval: 1s}
    volumes:
      - arrivals:/var/lib/esdacd

  follow:
    <<: *base
    profiles: [live]
    init: true
    depends_on:
      coordinator: {condition: service_healthy}
    healthcheck: {disable: true}
    entrypoint:
      - sh
      - -c
      - |
        id=\$\$(esdacd jobs | awk '\$\$4 == \"sensors\" && \$\$2 != \"cancelled\" && \$\$2 != \"failed\" {print \$\$1; exit}')
        [ -n \"\$\$id\" ] || id=\$\$(esdacd submit --live --dataset sensors --expect-nodes 4 --topology ring --formula 'temperature ~ load + airflow' --window 100)
        esdacd estimate --follow \"\$\$id\"
"
  volumes="$volumes
  arrivals: {}"
}

if [ $# -eq 0 ]; then
  examples=/usr/share/esdacd/examples
  for name in east north south west; do add_site $name $examples/$name.csv; done
  set -- -- --job $examples/hospitals.yaml
  # The sensors are no sites of that job.
  named=", --sites, 'east,north,south,west'"
  add_live_profile
fi
while [ $# -gt 0 ] && [ "$1" != -- ]; do
  if is_count "$1"; then
    for _ in $(seq "$1"); do add_site ""; done
  else
    [ -f "$1" ] || refuse "$1 is not a file; job flags go after --"
    [ -n "$(find -L "$(realpath -- "$1")" -perm -004)" ] ||
      echo "compose.sh: warning: let user 10001, which the containers run as, read $1" >&2
    add_site "" "/data/$(basename -- "$(realpath -- "$1")")" "$(realpath -- "$1")"
  fi
  shift
done
[ "$sites" -gt 0 ] || refuse "usage: deploy/compose.sh N|FILE... [-- JOB-FLAGS]"
[ $# -eq 0 ] || shift
flags=$named
for flag in "$@"; do flags="$flags, $(quote "$flag")"; done

cat <<EOF
# Written by deploy/compose.sh. The daemons talk plaintext on a private network.
x-base: &base
  build:
    context: .
    args:
      BASE: \${ESDACD_BASE_IMAGE:-debian:bookworm-slim}
  environment:
    ESDACD_COORDINATOR: coordinator:7400
    ESDACD_INSECURE: 'true'
  read_only: true
  cap_drop: [ALL]

x-daemon: &daemon
  <<: *base
  restart: unless-stopped

services:
  coordinator:
    <<: *daemon
    command: [esdacd-coordinator, --listen, '0.0.0.0:7400']
    ports:
      - 127.0.0.1:\${ESDACD_PORT:-7400}:7400
      - 127.0.0.1:\${ESDACD_HTTP_PORT:-7480}:7480
    volumes:
      - coordinator:/var/lib/esdacd
$services
  fit:
    <<: *base
    depends_on:
      coordinator: {condition: service_healthy}
    healthcheck: {disable: true}
    entrypoint:
      - sh
      - -c
      - |
        id=\$\$(esdacd submit "\$\$@") && esdacd result --wait "\$\$id"
        status=\$\$?
        echo "Dashboard: http://127.0.0.1:\${ESDACD_HTTP_PORT:-7480}/"
        exit \$\$status
      - fit
    command: [--expect-nodes, '$sites'$flags]

volumes:
  coordinator: {}$volumes
EOF
