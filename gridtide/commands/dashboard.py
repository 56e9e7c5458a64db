"""`gridtide dashboard`."""

from typing import Annotated

import typer

from gridtide import dashboard_options as shared


def register(app: typer.Typer) -> None:
    app.command()(dashboard)


def dashboard(
    scenario: shared.ScenarioArgument = shared.DEFAULT_SCENARIO,
    broker: Annotated[
        str | None,
        typer.Option(
            metavar="URL", envvar="GRIDTIDE_BROKER", help="mqtt://HOST:PORT or mqtts://HOST:PORT."
        ),
    ] = None,
    neighbourhood: Annotated[
        str,
        typer.Option(
            metavar="NAME", envvar="GRIDTIDE_NEIGHBOURHOOD", help="Its name on the broker."
        ),
    ] = "default",
    hosts: Annotated[
        int,
        typer.Option(
            metavar="N", envvar="GRIDTIDE_HOSTS", help="How many meter hosts share the homes."
        ),
    ] = 1,
    port: shared.PortOption = shared.DEFAULT_PORT,
    in_container: Annotated[
        bool,
        typer.Option(
            "--in-container",
            envvar="GRIDTIDE_IN_CONTAINER",
            help="Listen on all interfaces, for a port that is published on loopback only.",
        ),
    ] = False,
    expose: shared.ExposeOption = None,
) -> None:
    """Start the dashboard alone, for a utility and meters that run elsewhere."""
    from common.roster import share_out
    from common.topics import Topics
    from common.transport import BrokerAddress
    from dashboard.access import Access
    from dashboard.server import listen, serve_dashboard
    from gridtide.flags import load_scenario, watched_settings
    from gridtide.remote import read_token
    from gridtide.watching import build_follower, print_address, until_stopped

    address = BrokerAddress.parse(broker) if broker else BrokerAddress.from_environment()
    access = Access(in_container, expose, read_token() if expose else None)
    with until_stopped(), listen(access, port) as listener:
        loaded = load_scenario(scenario)
        roster = share_out(len(loaded.homes), hosts)
        follower = build_follower(loaded, roster, Topics(neighbourhood), watched_settings(loaded))
        print_address(loaded, access, listener)
        serve_dashboard(follower, address, access, listener)
