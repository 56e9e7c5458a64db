"""`gridtide chaos`."""

from typing import Annotated

import typer

_ACTIONS = {
    "kill": "Kill a container. It stays down until it is restored.",
    "pause": "Freeze a container, with its connections open.",
    "cut": "Take a container off its networks, while it runs on.",
    "restore": "Undo a kill, a pause or a cut.",
}


def register(app: typer.Typer) -> None:
    chaos = typer.Typer(
        no_args_is_help=True, help="Break or restore the containers of a Compose project."
    )
    for action, summary in _ACTIONS.items():
        chaos.command(action, help=summary)(_act)
    app.add_typer(chaos, name="chaos")


def _act(
    context: typer.Context,
    target: Annotated[
        str,
        typer.Argument(
            metavar="TARGET", help="A service (meter-3, broker, utility), or a home's id."
        ),
    ],
    project: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            envvar="COMPOSE_PROJECT_NAME",
            help="The Compose project. Default: the one started from this folder.",
        ),
    ] = None,
) -> None:
    from gridtide.deploy.chaos import open_project

    with open_project(project) as stack:
        service = stack.service_of(target)
        if service != target:
            print(f"{target!r} is in {service}.")
        print(getattr(stack, str(context.info_name))(service))
