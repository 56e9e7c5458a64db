"""The text of a docker-compose.yml, in the forms that both Compose 1.29 and v2 accept."""

from collections.abc import Mapping

import yaml

from broker.access import CONFIGURATION_FOLDER, DASHBOARD
from common.protocol.topics import UTILITY, WIRELESS, host_name
from gridtide.deploy import layout
from gridtide.deploy.layout import BROKER, NETWORKS_LABEL, OWN_FOLDER, SETUP

# Beside the Compose file.
SCENARIO_FOLDER = "scenario"
BUILD_FOLDER = "image"

_PORT = "${GRIDTIDE_PORT:-8080}"


def compose_file(scenario_name: str, hosts: int, choices: Mapping[str, object]) -> str:
    """`scenario_name` is a file in the project's `SCENARIO_FOLDER`."""
    roles = [host_name(number) for number in range(1, hosts + 1)]
    volumes = [SETUP, BROKER, DASHBOARD, UTILITY, WIRELESS, *roles]
    mounts = "\n".join(f"      - {name}:{layout.VOLUMES_FOLDER}/{name}" for name in volumes)
    meters = "\n\n".join(
        _field_service(layout.meter_service(host), "meter", host) for host in roles
    )
    declared = "\n".join(f"  {volume}: {{}}" for volume in volumes)
    return f"""\
# A Gridtide neighbourhood, as `gridtide compose` writes it.
# Run `docker compose up`, then open http://127.0.0.1:8080. GRIDTIDE_PORT changes the port.
# With GRIDTIDE_DEADLINE=N the day starts after N rounds. GRIDTIDE_FALLBACK=even or tariff changes
# what a home with no plan runs.

x-gridtide-format: 1

x-confined: &confined
  pull_policy: never
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: {{driver: json-file, options: {{max-size: 1m, max-file: "2"}}}}

x-sign-in: &sign-in
  GRIDTIDE_BROKER: mqtt://{BROKER}:1883
  GRIDTIDE_PASSWORD_FILE: {OWN_FOLDER}/{layout.PASSWORD}

x-part: &part
  <<: *sign-in
  GRIDTIDE_PART: {OWN_FOLDER}/{layout.PART}
  GRIDTIDE_HEALTH_FILE: /tmp/connected

x-client: &client
  <<: *confined
  image: gridtide:local
  entrypoint: [python, -m, gridtide.deploy.container]
  restart: unless-stopped
  depends_on:
    {SETUP}: {{condition: service_completed_successfully}}
    {BROKER}: {{condition: service_started}}

x-in-the-field: &in-the-field
  <<: *client
  networks: [field]
  labels: {{{NETWORKS_LABEL}: field}}
  # An empty folder hides the shipped scenarios, which hold other homes.
  tmpfs: [/opt/gridtide/scenarios]
  healthcheck:
    test: find /tmp/connected -newermt '-15 seconds' | grep -q .
    interval: 10s
    start_period: 2m

services:
  # Runs first, and ends. It gives each service a password and its own share of the scenario.
  {SETUP}:
    <<: *confined
    image: gridtide:local
    build: ./{BUILD_FOLDER}
    entrypoint: [python, -m, gridtide.deploy.setup]
    network_mode: none
    labels: {{{NETWORKS_LABEL}: ""}}
    environment:
      GRIDTIDE_SCENARIO: {_literal(f"{layout.SCENARIO_FOLDER}/{scenario_name}")}
      GRIDTIDE_HOSTS: "{hosts}"
      GRIDTIDE_DEADLINE: "${{GRIDTIDE_DEADLINE-{choices.get("deadline", "")}}}"
      GRIDTIDE_FALLBACK: "${{GRIDTIDE_FALLBACK-{choices.get("fallback", "")}}}"
    volumes:
      - ./{SCENARIO_FOLDER}:{layout.SCENARIO_FOLDER}:ro,z
{mounts}

  {BROKER}:
    <<: *confined
    image: gridtide-broker:local
    build: ./{BUILD_FOLDER}/broker
    user: "1883:10001"
    restart: unless-stopped
    depends_on:
      {SETUP}: {{condition: service_completed_successfully}}
    networks: [field, dashboard]
    # A new count of hosts makes a new container, which reads the new access rules.
    labels: {{{NETWORKS_LABEL}: field dashboard, gridtide.hosts: "{hosts}"}}
    volumes: ["{BROKER}:{CONFIGURATION_FOLDER}:ro,nocopy"]
    healthcheck:
      test: mosquitto_pub -h 127.0.0.1 -t health -n 2>&1 | grep -q 'not authorised'
      interval: 10s

  {DASHBOARD}:
    <<: *client
    command: [dashboard]
    networks: [dashboard]
    labels: {{{NETWORKS_LABEL}: dashboard}}
    ports: ["127.0.0.1:{_PORT}:{_PORT}"]
    environment:
      <<: *sign-in
      GRIDTIDE_USERNAME: {DASHBOARD}
      GRIDTIDE_SCENARIO: {_literal(f"{OWN_FOLDER}/{layout.SCENARIO}/{scenario_name}")}
      GRIDTIDE_NEIGHBOURHOOD: default
      GRIDTIDE_HOSTS: "{hosts}"
      GRIDTIDE_PORT: "{_PORT}"
      GRIDTIDE_IN_CONTAINER: "1"
    volumes: ["{DASHBOARD}:{OWN_FOLDER}:ro"]
    healthcheck:
      test:
        - CMD
        - bash
        - -c
        - >-
          exec 3<>/dev/tcp/127.0.0.1/{_PORT} &&
          printf 'GET /api/health HTTP/1.0\\r\\nHost: localhost\\r\\n\\r\\n' >&3 &&
          grep -q '^HTTP/1.. 200' <&3
      interval: 5s
      start_period: 10m

{_field_service(UTILITY, "utility", UTILITY)}
    # The first run waits until it can be watched.
    depends_on:
      {DASHBOARD}: {{condition: service_healthy}}

  {layout.CONTROLLER}:
    <<: *in-the-field
    command: [wireless-controller]
    environment:
      <<: *sign-in
      GRIDTIDE_USERNAME: {WIRELESS}
      GRIDTIDE_MESH: {OWN_FOLDER}/{layout.MESH}
      GRIDTIDE_HEALTH_FILE: /tmp/connected
    volumes: ["{WIRELESS}:{OWN_FOLDER}:ro"]
    # Its first seconds are busy, and must not hold up the page.
    depends_on:
      {DASHBOARD}: {{condition: service_healthy}}

{meters}

networks:
  # The meters have no route to the dashboard, or to the outside.
  field: {{internal: true}}
  dashboard: {{}}

volumes:
{declared}
"""


def _field_service(service: str, command: str, role: str) -> str:
    return f"""\
  {service}:
    <<: *in-the-field
    command: [{command}]
    environment: {{<<: *part, GRIDTIDE_USERNAME: {role}}}
    volumes: ["{role}:{OWN_FOLDER}:ro"]\
"""


def _literal(text: str) -> str:
    """A user's text, safe from YAML and from Compose's own substitution of $NAME."""
    return yaml.safe_dump(text.replace("$", "$$"), default_style='"', width=1_000_000).strip()
