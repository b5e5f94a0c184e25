# A server, the clients and a wiretapper, each in its own container:
#
#     docker compose up
#     HUSHCAST_USERS=6 HUSHCAST_LIBRARY=./photos docker compose up
#
# docs/compose.md lists the variables, and what each container can see.

x-container: &container
  build:
    context: .
    args:
      BASE_IMAGE: ${HUSHCAST_BASE_IMAGE:-python:3.13-slim}
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-party: &party
  <<: *container
  depends_on: [launcher]
  networks: [link]

services:
  # Hands each party its credentials, leads the rounds and writes the results. It alone sees the
  # host's files and the settings. It starts as root only to become the owner of this file.
  launcher:
    <<: *container
    command: [python, -m, hushcast_lab.compose.launcher]
    network_mode: none
    user: "0:0"
    cap_add: [CHOWN, DAC_OVERRIDE, SETGID, SETUID]
    working_dir: /host
    environment:
      HUSHCAST_USERS: ${HUSHCAST_USERS:-4}
      HUSHCAST_LIBRARY: ${HUSHCAST_LIBRARY:-}
      HUSHCAST_FILES: ${HUSHCAST_FILES:-}
      HUSHCAST_SCHEME: ${HUSHCAST_SCHEME:-}
      HUSHCAST_T: ${HUSHCAST_T:-}
      HUSHCAST_MEMORY: ${HUSHCAST_MEMORY:-}
      HUSHCAST_ARRAY: ${HUSHCAST_ARRAY:-}
      HUSHCAST_MAX_PACKETS: ${HUSHCAST_MAX_PACKETS:-}
      HUSHCAST_ROUNDS: ${HUSHCAST_ROUNDS:-}
      HUSHCAST_DEMANDS: ${HUSHCAST_DEMANDS:-}
      HUSHCAST_ABSENT: ${HUSHCAST_ABSENT:-}
      HUSHCAST_LOSS: ${HUSHCAST_LOSS:-}
      HUSHCAST_RATE: ${HUSHCAST_RATE:-}
      HUSHCAST_LINK: ${HUSHCAST_LINK:-}
      HUSHCAST_DELAY: ${HUSHCAST_DELAY:-}
      HUSHCAST_JITTER: ${HUSHCAST_JITTER:-}
      HUSHCAST_BURST: ${HUSHCAST_BURST:-}
      HUSHCAST_USER_LINKS: ${HUSHCAST_USER_LINKS:-}
      HUSHCAST_WEAKEN: ${HUSHCAST_WEAKEN:-}
      HUSHCAST_SEED: ${HUSHCAST_SEED:-}
    volumes:
      - ./runs:/host/runs
      - ./docker-compose.yml:/host/owner:ro
      # A mistyped path should be refused, not created. Compose 1 rejects the option for that,
      # `create_host_path: false`. Naming the default propagation has its effect in Compose 2.
      - type: bind
        source: ${HUSHCAST_LIBRARY:-/dev/null}
        target: /host/library
        read_only: true
        bind: {propagation: rprivate}
      - type: bind
        source: ${HUSHCAST_ARRAY:-/dev/null}
        target: /host/array
        read_only: true
        bind: {propagation: rprivate}
      - library:/library
      - server-socket:/sockets/server
      - client-socket:/sockets/client
      - wiretapper-socket:/sockets/wiretapper

  server:
    <<: *party
    command: [python, -m, hushcast_lab.compose.agent, serve]
    volumes: ["server-socket:/launcher:ro", "library:/library:ro"]

  client:
    <<: *party
    command: [python, -m, hushcast_lab.compose.agent, fill, get]
    volumes: ["client-socket:/launcher:ro"]
    deploy:
      replicas: ${HUSHCAST_USERS:-4}

  # It holds no credentials. It is given the library, to search its capture for. It also runs the
  # relay, through which the users reach the server at peak.
  wiretapper:
    <<: *party
    command: [python, -m, hushcast_lab.compose.agent, relay, wiretap]
    volumes: ["wiretapper-socket:/launcher:ro", "library:/library:ro"]

networks:
  # Where bridged traffic passes the firewall, Docker drops whatever an internal network sends
  # outside its subnet, multicast included. So this subnet takes in the multicast range, and the
  # containers' addresses come from its reserved half. The bridge gets no address, which leaves the
  # host's routes alone. Only one network can have the subnet, so all checkouts share it by name.
  link:
    name: hushcast-link
    internal: true
    driver_opts:
      com.docker.network.bridge.inhibit_ipv4: "true"
    ipam:
      config:
        - subnet: 224.0.0.0/3
          ip_range: 240.74.0.0/16
          gateway: 240.74.0.1

volumes:
  library:
  server-socket:
  client-socket:
  wiretapper-socket:
