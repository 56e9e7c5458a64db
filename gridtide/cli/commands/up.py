"""`gridtide up`."""

from gridtide.cli import service_options
from gridtide.cli.options import with_run_flags
from gridtide.inputs.options import RunOptions

_RUN_FLAGS = (
    "method",
    "loss",
    "deadline",
    "fallback",
    "pace",
    "tolerance",
    "seed",
    "hosts",
    "broker",
)
_OWN_HELP = {"pace": "A round's least length. Default: slow enough to watch."}


@with_run_flags(*_RUN_FLAGS, own_help=_OWN_HELP)
def up(
    scenario: service_options.Scenario = service_options.DEFAULT_SCENARIO,
    port: service_options.Port = service_options.DEFAULT_PORT,
    *,
    options: RunOptions,
    expose: service_options.Expose = None,
) -> None:
    """Keep a neighbourhood running, with a live dashboard, until Ctrl-C."""
    import secrets

    from common.transport import BrokerAddress
    from gridtide.cli.dashboard_client import read_token
    from gridtide.cli.watching import build_follower, print_address, until_stopped
    from gridtide.dashboard.server.access import Access
    from gridtide.dashboard.server.app import listen, serve_dashboard
    from gridtide.inputs.loading import load_loss, load_scenario, watched_settings
    from gridtide.inputs.mesh_loss import controllers_mesh
    from gridtide.runtime.partition import Partition
    from gridtide.runtime.restart import RestartingServices

    given = None if options.broker is None else BrokerAddress.parse(options.broker)
    access = Access(exposed_as=expose, token=read_token() if expose else None)
    with until_stopped(), listen(access, port) as listener:
        loaded = load_scenario(scenario)
        settings = watched_settings(loaded, options)
        partition = Partition.load(loaded, options.hosts, f"up-{secrets.token_hex(6)}")
        asked_loss = load_loss(options.loss, loaded.homes.names) if options.loss else []
        mesh = controllers_mesh([*asked_loss, *loaded.loss])
        follower = None

        def rounds_began() -> bool:
            return bool(follower and follower.run and follower.run.log.rounds)

        with RestartingServices(partition, given, mesh, rounds_began) as services:
            follower = build_follower(partition, settings)
            print_address(loaded, access, listener)
            print("Press Ctrl-C to stop.", flush=True)
            serve_dashboard(follower, services.address, access, listener)
