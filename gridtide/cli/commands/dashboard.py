"""`gridtide dashboard`."""

from typing import Annotated

import typer

from gridtide.cli import service_options


def dashboard(
    scenario: service_options.Scenario = service_options.DEFAULT_SCENARIO,
    broker: service_options.Broker = None,
    neighbourhood: service_options.Neighbourhood = None,
    hosts: service_options.Hosts = None,
    port: service_options.Port = service_options.DEFAULT_PORT,
    in_container: Annotated[
        bool,
        typer.Option(
            "--in-container",
            envvar="GRIDTIDE_IN_CONTAINER",
            help="Listen on all interfaces, for a port that is published on loopback only.",
        ),
    ] = False,
    expose: service_options.Expose = None,
    deadline: service_options.Deadline = None,
    fallback: service_options.Fallback = None,
) -> None:
    """Start the dashboard alone, for a utility and meters that run elsewhere."""
    from common.transport import BrokerAddress
    from gridtide.cli.dashboard_client import read_token
    from gridtide.cli.watching import build_follower, print_address, until_stopped
    from gridtide.dashboard.server.access import Access
    from gridtide.dashboard.server.app import listen, serve_dashboard
    from gridtide.inputs.loading import checked_choices, watched_settings
    from gridtide.inputs.options import RunOptions
    from gridtide.runtime.partition import Partition

    choices = checked_choices(deadline=deadline, fallback=fallback)
    address = BrokerAddress.required(broker)
    access = Access(in_container, expose, read_token() if expose else None)
    with until_stopped(), listen(access, port) as listener:
        partition = Partition.load(scenario, hosts, neighbourhood)
        loaded = partition.scenario
        follower = build_follower(partition, watched_settings(loaded, RunOptions(**choices)))
        if choices:  # As if chosen on the page, since the utility may have begun.
            follower.change(choices, fresh_run="fallback" in choices)
        print_address(loaded, access, listener)
        serve_dashboard(follower, address, access, listener)
