"""`gridtide up`."""

from typing import Annotated

import typer

from gridtide import dashboard_options as shared
from gridtide import options


def register(app: typer.Typer) -> None:
    app.command()(up)


def up(
    scenario: shared.ScenarioArgument = shared.DEFAULT_SCENARIO,
    port: shared.PortOption = shared.DEFAULT_PORT,
    method: options.MethodOption = None,
    loss: options.LossOption = None,
    pace: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="A round's least length. Default: slow enough to watch."
        ),
    ] = None,
    tolerance: options.ToleranceOption = 1e-4,
    seed: options.SeedOption = 0,
    hosts: options.HostsOption = 1,
    broker: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="mqtt://HOST:PORT or mqtts://HOST:PORT. Default: an embedded broker.",
        ),
    ] = None,
    expose: shared.ExposeOption = None,
) -> None:
    """Keep a neighbourhood running, with a live dashboard, until Ctrl-C."""
    import secrets

    from common.parts import UtilityPart
    from common.roster import share_out
    from common.topics import Topics
    from common.transport import BrokerAddress
    from dashboard.access import Access
    from dashboard.server import listen, serve_dashboard
    from gridtide.flags import load_loss, load_scenario, watched_settings
    from gridtide.keeper import kept_running
    from gridtide.mesh_loss import controllers_mesh
    from gridtide.remote import read_token
    from gridtide.watching import build_follower, print_address, until_stopped

    given = None if broker is None else BrokerAddress.parse(broker)
    access = Access(exposed_as=expose, token=read_token() if expose else None)
    with until_stopped(), listen(access, port) as listener:
        loaded = load_scenario(scenario)
        settings = watched_settings(
            loaded, method=method, loss=loss, pace=pace, tolerance=tolerance, seed=seed
        )
        roster, topics = share_out(len(loaded.homes), hosts), Topics(f"up-{secrets.token_hex(6)}")
        mesh = controllers_mesh(
            [*(load_loss(loss, loaded.homes.names) if loss else ()), *loaded.loss]
        )
        follower = None

        def under_way() -> bool:
            return bool(follower and follower.run and follower.run.round)

        # The utility waits for the dashboard to ask for a run, so that no round goes unseen.
        utility = UtilityPart(topics, loaded.supply, roster)
        with kept_running(loaded, utility, given, mesh, under_way) as address:
            follower = build_follower(loaded, roster, topics, settings)
            print_address(loaded, access, listener)
            print("Press Ctrl-C to stop.", flush=True)
            serve_dashboard(follower, address, access, listener)
