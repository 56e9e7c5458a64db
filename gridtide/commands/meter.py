"""`gridtide meter`."""

from typing import TYPE_CHECKING, Annotated

import typer

from gridtide.deploy import flags

if TYPE_CHECKING:
    from common.peer import Peer


def register(app: typer.Typer) -> None:
    app.command()(meter)


def meter(
    scenario: flags.Scenario = None,
    part: flags.Part = None,
    host: Annotated[
        int | None,
        typer.Option(metavar="K", envvar="GRIDTIDE_HOST", help="Which host this is, from 1."),
    ] = None,
    hosts: flags.Hosts = None,
    broker: flags.Broker = None,
    neighbourhood: flags.Neighbourhood = None,
    health_file: flags.HealthFile = None,
) -> None:
    """Serve one host's share of the homes, run after run, until stopped."""
    from gridtide.deploy.service import run_alone

    def build() -> tuple[str, "Peer"]:
        from common.parts import HostPart
        from gridtide.deploy.parts import Division, read_part

        if part is None:
            own = Division.load(scenario, hosts, neighbourhood).host(host)
        else:
            own = read_part(
                HostPart, part, scenario, host=host, hosts=hosts, neighbourhood=neighbourhood
            )
        from smart_meter.host import MeterHost

        return own.host, MeterHost(own)

    run_alone(build, broker, health_file)
