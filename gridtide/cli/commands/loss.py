"""`gridtide loss set`, `clear` and `list`."""

from typing import Annotated, Any

import typer

from common.errors import InputError
from gridtide.cli.display.help import PlainCommand
from gridtide.cli.service_options import DEFAULT_PORT

_DEFAULT_URL = f"http://127.0.0.1:{DEFAULT_PORT}"
UrlOption = Annotated[
    str,
    typer.Option("--url", metavar="URL", envvar="GRIDTIDE_URL", help="The dashboard's address."),
]


class _DashboardClient(PlainCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Explains --port, which users may try because `up` takes it."""
        if any(word.partition("=")[0] == "--port" for word in args):
            raise InputError(
                "This command has no --port. Give the dashboard's whole address, as in "
                f"--url {_DEFAULT_URL}."
            )
        return super().parse_args(ctx, args)


def register(app: typer.Typer) -> None:
    loss = typer.Typer(no_args_is_help=True, help="Change the loss of a running neighbourhood.")
    loss.command("set", cls=_DashboardClient)(set_loss)
    loss.command("clear", cls=_DashboardClient)(clear_loss)
    loss.command("list")(list_profiles)
    app.add_typer(loss, name="loss")


def set_loss(
    profile: Annotated[
        str,
        typer.Argument(
            metavar="RATE|NAME|FILE",
            help="A rate each way (0.3 or 30%), a shipped profile, or a profile's file.",
        ),
    ],
    url: UrlOption = _DEFAULT_URL,
) -> None:
    """Replace the loss. If the run has finished, a fresh one starts."""
    from gridtide.cli.dashboard_client import home_names
    from gridtide.inputs.loading import load_loss
    from gridtide.inputs.mesh_loss import derived

    names = home_names(url)
    rules = derived(load_loss(profile, names), names, only_files=True)
    _send(url, [rule.model_dump(mode="json", exclude_none=True) for rule in rules])


def clear_loss(url: UrlOption = _DEFAULT_URL) -> None:
    """Stop losing messages."""
    _send(url, [])


def list_profiles() -> None:
    """List the shipped loss profiles."""
    from common.loss.rules import read_profile
    from gridtide.inputs.shipped import shipped

    profiles = shipped("loss profile")
    width = max(map(len, profiles))
    for name, path in profiles.items():
        print(f"{name:{width}}  {read_profile(path).description}")


def _send(url: str, rules: list[dict[str, Any]]) -> None:
    from gridtide.cli.dashboard_client import ask

    state = ask(url, "/api/loss", {"loss": rules})
    if state["pending"]:
        print("The utility has not answered yet. It gets the new loss as soon as it does.")
    else:
        print(f"Loss in {state['scenario']}: {state['loss_description']}.")
