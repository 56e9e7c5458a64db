"""`gridtide wireless-controller`."""

from typing import Annotated

import typer

from gridtide.cli import service_options


def wireless_controller(
    mesh: Annotated[
        str,
        typer.Argument(
            metavar="MESH", envvar="GRIDTIDE_MESH", help="A mesh file, or a shipped one's name."
        ),
    ] = "metering-mesh",
    broker: service_options.Broker = None,
    neighbourhood: service_options.Neighbourhood = None,
    health_file: service_options.HealthFile = None,
) -> None:
    """Design and run a mesh, and publish what its meters lose, until stopped."""
    from gridtide.deploy.service import Service

    service = Service(broker, health_file)
    from common.protocol.topics import Topics
    from gridtide.inputs.shipped import locate
    from wireless_controller.building import read_mesh
    from wireless_controller.controller import Controller

    topics = Topics() if neighbourhood is None else Topics(neighbourhood)
    service.run("wireless-controller", Controller(read_mesh(locate(mesh, "mesh")), topics))
