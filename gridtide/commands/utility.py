"""`gridtide utility`."""

from typing import TYPE_CHECKING

import typer

from gridtide.deploy import flags

if TYPE_CHECKING:
    from common.peer import Peer


def register(app: typer.Typer) -> None:
    app.command()(utility)


def utility(
    scenario: flags.Scenario = None,
    part: flags.Part = None,
    hosts: flags.Hosts = None,
    broker: flags.Broker = None,
    neighbourhood: flags.Neighbourhood = None,
    health_file: flags.HealthFile = None,
) -> None:
    """Set the prices of a neighbourhood, run after run, until stopped."""
    from gridtide.deploy.service import run_alone

    def build() -> tuple[str, "Peer"]:
        from common.parts import UtilityPart
        from gridtide.deploy.parts import Division, read_part
        from utility_node.utility import Utility

        if part is None:
            own = Division.load(scenario, hosts, neighbourhood).utility()
        else:
            own = read_part(UtilityPart, part, scenario, hosts=hosts, neighbourhood=neighbourhood)
        return "utility", Utility(own)

    run_alone(build, broker, health_file)
