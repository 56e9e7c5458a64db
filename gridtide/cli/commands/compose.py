"""`gridtide compose`."""

from pathlib import Path
from typing import Annotated

import typer

from gridtide.cli.options import Scenario, with_run_flags
from gridtide.inputs.options import RunOptions

_USUAL_CONTAINERS = 6
_OWN_HELP = {
    "deadline": "The day starts after N rounds, unless GRIDTIDE_DEADLINE is set.",
    "fallback": "What a home with no plan runs, unless GRIDTIDE_FALLBACK is set.",
}


@with_run_flags(*_OWN_HELP, own_help=_OWN_HELP)
def compose(
    scenario: Scenario,
    containers: Annotated[
        int,
        typer.Option(metavar="N", help="How many meter containers share the homes, at most."),
    ] = _USUAL_CONTAINERS,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write it.")] = Path(
        "gridtide-compose"
    ),
    *,
    options: RunOptions,
    install: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="WHEEL",
            help="A package with a method or loss model of your own, for the image. Repeatable.",
        ),
    ] = None,
) -> None:
    """Write a Docker Compose project for a neighbourhood."""
    from common.basics.wording import count
    from common.errors import InputError
    from common.protocol.roster import MAX_HOSTS
    from common.protocol.settings import check_fallback
    from gridtide.deploy.compose_file import SCENARIO_FOLDER
    from gridtide.deploy.project import check_wheels, write_project
    from gridtide.inputs.loading import checked_choices, load_scenario
    from gridtide.inputs.shipped import locate
    from gridtide.observer.results.folder import check_output_folder

    if not 1 <= containers <= MAX_HOSTS:
        raise InputError(f"--containers {containers} cannot be. Use 1 to {MAX_HOSTS:,}.")
    choices = checked_choices(**options.given(_OWN_HELP))
    check_output_folder(out, "compose")
    loaded, path = load_scenario(scenario), locate(scenario, "scenario")
    check_fallback(choices.get("fallback", loaded.spec.fallback), loaded.supply, loaded.source)
    check_wheels(install or [], loaded)
    homes = len(loaded.homes)
    hosts = min(containers, homes)
    write_project(path, hosts, out, install or [], **choices)
    shown = f'"{out}"' if " " in str(out) else out
    print(
        f"Wrote {out}, with {count(homes, 'home')} in {count(hosts, 'meter container')}. "
        "To start it:\n\n"
        f"  cd {shown}\n"
        "  docker compose up\n\n"
        f"Then open http://127.0.0.1:8080. It runs the copy in {out / SCENARIO_FOLDER / path.name}."
    )
