# A Gridtide neighbourhood, as `gridtide compose` writes it.
# Run `docker compose up`, then open http://127.0.0.1:8080. GRIDTIDE_PORT changes the port.
# With GRIDTIDE_DEADLINE=N the day starts after N rounds. GRIDTIDE_FALLBACK=even or tariff changes
# what a home with no plan runs.

x-gridtide-format: 1

x-confined: &confined
  pull_policy: never
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: {driver: json-file, options: {max-size: 1m, max-file: "2"}}

x-sign-in: &sign-in
  GRIDTIDE_BROKER: mqtt://broker:1883
  GRIDTIDE_PASSWORD_FILE: /run/gridtide/password

x-part: &part
  <<: *sign-in
  GRIDTIDE_PART: /run/gridtide/part
  GRIDTIDE_HEALTH_FILE: /tmp/connected

x-client: &client
  <<: *confined
  image: gridtide:local
  entrypoint: [python, -m, gridtide.deploy.container]
  restart: unless-stopped
  depends_on:
    setup: {condition: service_completed_successfully}
    broker: {condition: service_started}

x-in-the-field: &in-the-field
  <<: *client
  networks: [field]
  labels: {gridtide.networks: field}
  # An empty folder hides the shipped scenarios, which hold other homes.
  tmpfs: [/opt/gridtide/scenarios]
  healthcheck:
    test: find /tmp/connected -newermt '-15 seconds' | grep -q .
    interval: 10s
    start_period: 2m

services:
  # Runs first, and ends. It gives each service a password and its own share of the scenario.
  setup:
    <<: *confined
    image: gridtide:local
    build: ./image
    entrypoint: [python, -m, gridtide.deploy.setup]
    network_mode: none
    labels: {gridtide.networks: ""}
    environment:
      GRIDTIDE_SCENARIO: "/scenario/six-homes.yaml"
      GRIDTIDE_HOSTS: "2"
      GRIDTIDE_DEADLINE: "${GRIDTIDE_DEADLINE-}"
      GRIDTIDE_FALLBACK: "${GRIDTIDE_FALLBACK-even}"
    volumes:
      - ./scenario:/scenario:ro,z
      - setup:/opt/gridtide/volumes/setup
      - broker:/opt/gridtide/volumes/broker
      - dashboard:/opt/gridtide/volumes/dashboard
      - utility:/opt/gridtide/volumes/utility
      - wireless:/opt/gridtide/volumes/wireless
      - host-1:/opt/gridtide/volumes/host-1
      - host-2:/opt/gridtide/volumes/host-2

  broker:
    <<: *confined
    image: gridtide-broker:local
    build: ./image/broker
    user: "1883:10001"
    restart: unless-stopped
    depends_on:
      setup: {condition: service_completed_successfully}
    networks: [field, dashboard]
    # A new count of hosts makes a new container, which reads the new access rules.
    labels: {gridtide.networks: field dashboard, gridtide.hosts: "2"}
    volumes: ["broker:/etc/mosquitto/conf.d:ro,nocopy"]
    healthcheck:
      test: mosquitto_pub -h 127.0.0.1 -t health -n 2>&1 | grep -q 'not authorised'
      interval: 10s

  dashboard:
    <<: *client
    command: [dashboard]
    networks: [dashboard]
    labels: {gridtide.networks: dashboard}
    ports: ["127.0.0.1:${GRIDTIDE_PORT:-8080}:${GRIDTIDE_PORT:-8080}"]
    environment:
      <<: *sign-in
      GRIDTIDE_USERNAME: dashboard
      GRIDTIDE_SCENARIO: "/run/gridtide/scenario/six-homes.yaml"
      GRIDTIDE_NEIGHBOURHOOD: default
      GRIDTIDE_HOSTS: "2"
      GRIDTIDE_PORT: "${GRIDTIDE_PORT:-8080}"
      GRIDTIDE_IN_CONTAINER: "1"
    volumes: ["dashboard:/run/gridtide:ro"]
    healthcheck:
      test:
        - CMD
        - bash
        - -c
        - >-
          exec 3<>/dev/tcp/127.0.0.1/${GRIDTIDE_PORT:-8080} &&
          printf 'GET /api/health HTTP/1.0\r\nHost: localhost\r\n\r\n' >&3 &&
          grep -q '^HTTP/1.. 200' <&3
      interval: 5s
      start_period: 10m

  utility:
    <<: *in-the-field
    command: [utility]
    environment: {<<: *part, GRIDTIDE_USERNAME: utility}
    volumes: ["utility:/run/gridtide:ro"]
    # The first run waits until it can be watched.
    depends_on:
      dashboard: {condition: service_healthy}

  wireless-controller:
    <<: *in-the-field
    command: [wireless-controller]
    environment:
      <<: *sign-in
      GRIDTIDE_USERNAME: wireless
      GRIDTIDE_MESH: /run/gridtide/mesh.json
      GRIDTIDE_HEALTH_FILE: /tmp/connected
    volumes: ["wireless:/run/gridtide:ro"]
    # Its first seconds are busy, and must not hold up the page.
    depends_on:
      dashboard: {condition: service_healthy}

  meter-1:
    <<: *in-the-field
    command: [meter]
    environment: {<<: *part, GRIDTIDE_USERNAME: host-1}
    volumes: ["host-1:/run/gridtide:ro"]

  meter-2:
    <<: *in-the-field
    command: [meter]
    environment: {<<: *part, GRIDTIDE_USERNAME: host-2}
    volumes: ["host-2:/run/gridtide:ro"]

networks:
  # The meters have no route to the dashboard, or to the outside.
  field: {internal: true}
  dashboard: {}

volumes:
  setup: {}
  broker: {}
  dashboard: {}
  utility: {}
  wireless: {}
  host-1: {}
  host-2: {}
