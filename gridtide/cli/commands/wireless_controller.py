"""`gridtide wireless-controller`."""

from typing import TYPE_CHECKING, Annotated

import typer

from gridtide.cli import service_options

if TYPE_CHECKING:
    from common.protocol.peer import Peer


def register(app: typer.Typer) -> None:
    app.command("wireless-controller")(wireless_controller)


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
    from gridtide.deploy.service import run_alone

    def build() -> tuple[str, "Peer"]:
        from common.protocol.topics import Topics
        from gridtide.inputs.shipped import locate
        from wireless_controller.building import read_mesh
        from wireless_controller.controller import Controller

        topics = Topics() if neighbourhood is None else Topics(neighbourhood)
        return "wireless-controller", Controller(read_mesh(locate(mesh, "mesh")), topics)

    run_alone(build, broker, health_file)
