# Written by deploy/compose.sh. The daemons talk plaintext on a private network.
x-base: &base
  build:
    context: .
    args:
      BASE: ${ESDACD_BASE_IMAGE:-debian:bookworm-slim}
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
      - 127.0.0.1:${ESDACD_PORT:-7400}:7400
      - 127.0.0.1:${ESDACD_HTTP_PORT:-7480}:7480
    volumes:
      - coordinator:/var/lib/esdacd

  node-1:
    <<: *daemon
    command: [esdacd-node, --name, east, --listen, '0.0.0.0:7401', --advertise, 'node-1:7401', --data, 'default=/usr/share/esdacd/examples/east.csv']
    volumes:
      - node-1:/var/lib/esdacd

  node-2:
    <<: *daemon
    command: [esdacd-node, --name, north, --listen, '0.0.0.0:7401', --advertise, 'node-2:7401', --data, 'default=/usr/share/esdacd/examples/north.csv']
    volumes:
      - node-2:/var/lib/esdacd

  node-3:
    <<: *daemon
    command: [esdacd-node, --name, south, --listen, '0.0.0.0:7401', --advertise, 'node-3:7401', --data, 'default=/usr/share/esdacd/examples/south.csv']
    volumes:
      - node-3:/var/lib/esdacd

  node-4:
    <<: *daemon
    command: [esdacd-node, --name, west, --listen, '0.0.0.0:7401', --advertise, 'node-4:7401', --data, 'default=/usr/share/esdacd/examples/west.csv']
    volumes:
      - node-4:/var/lib/esdacd

  sensor-1:
    <<: *daemon
    profiles: [live]
    command: [esdacd-node, --name, sensor-1, --listen, '0.0.0.0:7401', --advertise, 'sensor-1:7401', --data, 'sensors=/arrivals/1.csv']
    depends_on:
      arrivals: {condition: service_healthy}
    volumes:
      - sensor-1:/var/lib/esdacd
      - arrivals:/arrivals:ro

  sensor-2:
    <<: *daemon
    profiles: [live]
    command: [esdacd-node, --name, sensor-2, --listen, '0.0.0.0:7401', --advertise, 'sensor-2:7401', --data, 'sensors=/arrivals/2.csv']
    depends_on:
      arrivals: {condition: service_healthy}
    volumes:
      - sensor-2:/var/lib/esdacd
      - arrivals:/arrivals:ro

  sensor-3:
    <<: *daemon
    profiles: [live]
    command: [esdacd-node, --name, sensor-3, --listen, '0.0.0.0:7401', --advertise, 'sensor-3:7401', --data, 'sensors=/arrivals/3.csv']
    depends_on:
      arrivals: {condition: service_healthy}
    volumes:
      - sensor-3:/var/lib/esdacd
      - arrivals:/arrivals:ro

  sensor-4:
    <<: *daemon
    profiles: [live]
    command: [esdacd-node, --name, sensor-4, --listen, '0.0.0.0:7401', --advertise, 'sensor-4:7401', --data, 'sensors=/arrivals/4.csv']
    depends_on:
      arrivals: {condition: service_healthy}
    volumes:
      - sensor-4:/var/lib/esdacd
      - arrivals:/arrivals:ro

  arrivals:
    <<: *daemon
    profiles: [live]
    init: true
    command: [sh, /usr/share/esdacd/examples/arrivals.sh, /var/lib/esdacd/1.csv, /var/lib/esdacd/2.csv, /var/lib/esdacd/3.csv, /var/lib/esdacd/4.csv]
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
        id=$$(esdacd jobs | awk '$$4 == "sensors" && $$2 != "cancelled" && $$2 != "failed" {print $$1; exit}')
        [ -n "$$id" ] || id=$$(esdacd submit --live --dataset sensors --expect-nodes 4 --topology ring --formula 'temperature ~ load + airflow' --window 100)
        esdacd estimate --follow "$$id"

  fit:
    <<: *base
    depends_on:
      coordinator: {condition: service_healthy}
    healthcheck: {disable: true}
    entrypoint:
      - sh
      - -c
      - |
        id=$$(esdacd submit "$$@") && esdacd result --wait "$$id"
        status=$$?
        echo "Dashboard: http://127.0.0.1:${ESDACD_HTTP_PORT:-7480}/"
        exit $$status
      - fit
    command: [--expect-nodes, '4', --sites, 'east,north,south,west', '--job', '/usr/share/esdacd/examples/hospitals.yaml']

volumes:
  coordinator: {}
  node-1: {}
  node-2: {}
  node-3: {}
  node-4: {}
  sensor-1: {}
  sensor-2: {}
  sensor-3: {}
  sensor-4: {}
  arrivals: {}
