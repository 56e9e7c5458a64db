"""`gridtide wireless`: design a mesh, then run it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from observer.wireless.result import MeshRun
    from wireless_controller.mesh import Mesh
    from wireless_controller.offline.design import Design


def register(app: typer.Typer) -> None:
    app.command()(wireless)


def wireless(
    scenario: Annotated[str, typer.Argument(help="A mesh file, mesh-8 or metering-mesh.")],
    solver: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="auto, scale, high-sinr, affine, condensation, wmmse, branch-and-bound or "
            "exhaustive.",
        ),
    ] = None,
    iterations: Annotated[
        int | None, typer.Option(metavar="N", help="Iterations of the offline phase.")
    ] = None,
    design: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A saved design.json, in place of the offline phase."),
    ] = None,
    slots: Annotated[
        int | None, typer.Option(metavar="N", help="Slots of the online phase.")
    ] = None,
    load: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Scales every flow's traffic, as in 0.9.")
    ] = None,
    prices: Annotated[
        str | None, typer.Option(metavar="RULE", help="Online prices: adaptive or stored.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seeds fading and traffic.")] = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write result.json, design.json and report.html here."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Design a wireless mesh, then run it with random traffic and fading."""
    import json

    from common.errors import InputError
    from gridtide.wireless import load_mesh, write_run
    from observer.folder import check_output_folder
    from wireless_controller.building import with_settings
    from wireless_controller.offline.design_file import read_design

    if design and iterations is not None:
        raise InputError("--design skips the offline phase that --iterations sets. Drop one.")
    mesh = with_settings(
        load_mesh(scenario),
        solver=solver,
        offline={"iterations": iterations},
        online={"slots": slots, "load": load, "prices": prices},
    )
    saved = read_design(design, mesh) if design else None
    if out:
        check_output_folder(out)
    run = _run_with_progress(mesh, saved, seed)
    if out:
        write_run(run, out)
    if as_json:
        print(json.dumps(run.result, allow_nan=False))
    else:
        _print_summary(run, out)
    for warning in run.warnings():
        typer.echo(f"Warning: {warning}", err=True)


def _run_with_progress(mesh: "Mesh", design: "Design | None", seed: int) -> "MeshRun":
    from rich import progress as bars
    from rich.console import Console

    from gridtide.wireless import run_mesh
    from wireless_controller.progress import Progress

    console = Console(stderr=True)
    columns = bars.TextColumn("{task.description}"), bars.BarColumn(20), bars.MofNCompleteColumn()
    with bars.Progress(
        *columns,
        bars.TextColumn("{task.fields[note]}"),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("Starting", total=None, note="a first run compiles its kernels")

        def show(snapshot: Progress) -> None:
            figures, phase = snapshot["figures"], snapshot["phase"]
            note = (
                f"objective {figures['objective']:.2f}, violation {figures['violation']:.3f}"
                if phase == "offline"
                else f"backlog {figures['backlog']:,.0f} nats"
            )
            done, total = snapshot["done"], snapshot["total"]
            bar.update(task, description=phase.title(), completed=done, total=total, note=note)

        return run_mesh(mesh, design=design, seed=seed, listener=show)


def _print_summary(run: "MeshRun", out: Path | None) -> None:
    online = run.mesh.scenario.online
    sections = {
        "Offline design": run.offline_summary(),
        f"Online: {online.slots:,} slots at load {online.load:g}, {online.prices} prices": (
            run.online_summary()
        ),
    }
    nodes = [node for node in run.result["nodes"] if "up" in node and node["up"]["hops"]]
    if nodes:
        sections["Messages that a meter loses"] = {
            label: " to ".join(
                f"{node[way]['loss']:.0%} ({node['id']})"
                for node in (pick(nodes, key=lambda n: n[way]["loss"]) for pick in (min, max))
            )
            for label, way in (("Reports, up", "up"), ("Prices, down", "down"))
        }
    typer.echo(f"{run.mesh.scenario.name}: {run.description()}")
    for title, lines in sections.items():
        typer.secho(f"\n{title}", bold=True)
        for label, value in lines.items():
            typer.echo(f"  {label:<18}{value}")
    typer.echo(f"\n{run.backlog_trend()}")
    if out:
        typer.echo(f"Wrote {out / 'report.html'}, result.json and design.json.")
