"""The text of a docker-compose.yml, in the forms that both Compose 1.29 and v2 accept."""

from collections.abc import Mapping

import yaml

from broker.access import CONFIGURATION_FOLDER, DASHBOARD
from common.protocol.topics import UTILITY, WIRELESS, host_name
from gridtide.deploy import layout
from gridtide.deploy.layout import BROKER, NETWORKS_LABEL, OWN_FOLDER, SETUP

_SHARED = f"""\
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
"""

_PORT = "${GRIDTIDE_PORT:-8080}"

_AFTER_THE_DASHBOARD = f"""\
    # The first run waits until it can be watched.
    depends_on:
      {DASHBOARD}: {{condition: service_healthy}}
"""

_NETWORKS = """\
networks:
  # The meters have no route to the dashboard, or to the outside.
  field: {internal: true}
  dashboard: {}
"""


def compose_file(
    scenario_name: str,
    hosts: int,
    scenario_folder: str,
    build_folder: str,
    choices: Mapping[str, object],
) -> str:
    """The folders are relative to the file. `scenario_name` is a file in the first."""
    names = [host_name(number) for number in range(1, hosts + 1)]
    volumes = [SETUP, BROKER, DASHBOARD, UTILITY, WIRELESS, *names]
    services = [
        _setup(scenario_name, hosts, scenario_folder, build_folder, volumes, choices),
        _broker(hosts, build_folder),
        _dashboard(scenario_name, hosts),
        _field_service(UTILITY, "utility", UTILITY) + _AFTER_THE_DASHBOARD,
        _controller(),
        *(_field_service(layout.meter_service(host), "meter", host) for host in names),
    ]
    declared = "".join(f"  {volume}: {{}}\n" for volume in volumes)
    return "\n".join(
        [_SHARED, "services:\n" + "\n".join(services), _NETWORKS, f"volumes:\n{declared}"]
    )


def _setup(
    scenario: str,
    hosts: int,
    folder: str,
    build_folder: str,
    volumes: list[str],
    choices: Mapping[str, object],
) -> str:
    mounts = "".join(f"      - {name}:{layout.VOLUMES_FOLDER}/{name}\n" for name in volumes)
    return f"""\
  # Runs first, and ends. It gives each service a password and its own share of the scenario.
  {SETUP}:
    <<: *confined
    image: gridtide:local
    build: {build_folder}
    entrypoint: [python, -m, gridtide.deploy.setup]
    network_mode: none
    labels: {{{NETWORKS_LABEL}: ""}}
    environment:
      GRIDTIDE_SCENARIO: {_literal(f"{layout.SCENARIO_FOLDER}/{scenario}")}
      GRIDTIDE_HOSTS: "{hosts}"
      GRIDTIDE_DEADLINE: "${{GRIDTIDE_DEADLINE-{choices.get("deadline", "")}}}"
      GRIDTIDE_FALLBACK: "${{GRIDTIDE_FALLBACK-{choices.get("fallback", "")}}}"
    volumes:
      - {folder}:{layout.SCENARIO_FOLDER}:ro,z
{mounts}"""


def _broker(hosts: int, build_folder: str) -> str:
    return f"""\
  {BROKER}:
    <<: *confined
    image: gridtide-broker:local
    build: {build_folder}/broker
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
"""


def _dashboard(scenario: str, hosts: int) -> str:
    return f"""\
  {DASHBOARD}:
    <<: *client
    command: [dashboard]
    networks: [dashboard]
    labels: {{{NETWORKS_LABEL}: dashboard}}
    ports: ["127.0.0.1:{_PORT}:{_PORT}"]
    environment:
      <<: *sign-in
      GRIDTIDE_USERNAME: {DASHBOARD}
      GRIDTIDE_SCENARIO: {_literal(f"{OWN_FOLDER}/{layout.SCENARIO}/{scenario}")}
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
"""


def _field_service(service: str, command: str, role: str) -> str:
    return f"""\
  {service}:
    <<: *in-the-field
    command: [{command}]
    environment: {{<<: *part, GRIDTIDE_USERNAME: {role}}}
    volumes: ["{role}:{OWN_FOLDER}:ro"]
"""


def _controller() -> str:
    return f"""\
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
"""


def _literal(text: str) -> str:
    """A user's text, safe from YAML and from Compose's own substitution of $NAME."""
    return yaml.safe_dump(text.replace("$", "$$"), default_style='"', width=1_000_000).strip()
