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
    command: [--expect-nodes, '4', '--job', '/usr/share/esdacd/examples/hospitals.yaml']

volumes:
  coordinator: {}
  node-1: {}
  node-2: {}
  node-3: {}
  node-4: {}
