"""`gridtide up`."""

from typing import Annotated

import typer

from gridtide.cli import options, service_options


def register(app: typer.Typer) -> None:
    app.command()(up)


def up(
    scenario: service_options.Scenario = service_options.DEFAULT_SCENARIO,
    port: service_options.Port = service_options.DEFAULT_PORT,
    method: options.Method = None,
    loss: options.Loss = None,
    pace: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="A round's least length. Default: slow enough to watch."
        ),
    ] = None,
    tolerance: options.Tolerance = 1e-4,
    seed: options.Seed = 0,
    hosts: options.Hosts = 1,
    broker: options.Broker = None,
    expose: service_options.Expose = None,
) -> None:
    """Keep a neighbourhood running, with a live dashboard, until Ctrl-C."""
    import secrets

    from common.transport import BrokerAddress
    from dashboard.server.access import Access
    from dashboard.server.app import listen, serve_dashboard
    from gridtide.cli.dashboard_client import read_token
    from gridtide.cli.watching import build_follower, print_address, until_stopped
    from gridtide.inputs.loading import load_loss, load_scenario, watched_settings
    from gridtide.inputs.mesh_loss import controllers_mesh
    from gridtide.runtime.partition import Partition
    from gridtide.runtime.restart import kept_running

    given = None if broker is None else BrokerAddress.parse(broker)
    access = Access(exposed_as=expose, token=read_token() if expose else None)
    with until_stopped(), listen(access, port) as listener:
        loaded = load_scenario(scenario)
        settings = watched_settings(
            loaded, method=method, loss=loss, pace=pace, tolerance=tolerance, seed=seed
        )
        partition = Partition.load(loaded, hosts, f"up-{secrets.token_hex(6)}")
        mesh = controllers_mesh(
            [*(load_loss(loss, loaded.homes.names) if loss else ()), *loaded.loss]
        )
        follower = None

        def under_way() -> bool:
            return bool(follower and follower.run and follower.run.round)

        with kept_running(partition, given, mesh, under_way) as address:
            follower = build_follower(partition, settings)
            print_address(loaded, access, listener)
            print("Press Ctrl-C to stop.", flush=True)
            serve_dashboard(follower, address, access, listener)
