"""`gridtide meter`."""

from typing import TYPE_CHECKING

import typer

from gridtide.cli import service_options

if TYPE_CHECKING:
    from common.protocol.peer import Peer


def register(app: typer.Typer) -> None:
    app.command()(meter)


def meter(
    scenario: service_options.OptionalScenario = None,
    part: service_options.ConfigFile = None,
    host: service_options.Host = None,
    hosts: service_options.Hosts = None,
    broker: service_options.Broker = None,
    neighbourhood: service_options.Neighbourhood = None,
    health_file: service_options.HealthFile = None,
) -> None:
    """Serve one host's share of the homes, run after run, until stopped."""
    from gridtide.deploy.service import run_alone

    def build() -> tuple[str, "Peer"]:
        from common.protocol.service_config import HostConfig
        from gridtide.runtime.partition import Partition, read_service_config

        if part is None:
            config = Partition.load(scenario, hosts, neighbourhood).numbered_host(host)
        else:
            config = read_service_config(
                HostConfig, part, scenario, host=host, hosts=hosts, neighbourhood=neighbourhood
            )
        from smart_meter.agent.host import MeterHost

        return config.host, MeterHost(config)

    run_alone(build, broker, health_file)
