"""`gridtide wireless`: design a mesh, then run it."""

from pathlib import Path
from typing import Annotated

import typer

from gridtide.cli import options


def register(app: typer.Typer) -> None:
    app.command()(wireless)


def wireless(
    scenario: Annotated[
        str, typer.Argument(metavar="MESH", help="A mesh file, mesh-8 or metering-mesh.")
    ],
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
    as_json: options.Json = False,
) -> None:
    """Design a wireless mesh, then run it with random traffic and fading."""
    import json
    from functools import partial

    from common.errors import InputError
    from gridtide.cli.display.notices import print_notice
    from gridtide.cli.display.terminal import saving
    from gridtide.cli.display.wireless import mesh_progress, print_summary
    from gridtide.runtime.wireless import load_mesh, run_mesh, write_run
    from observer.results.folder import check_output_folder
    from wireless_controller.building import with_settings
    from wireless_controller.offline.design_file import read_design

    if design and iterations is not None:
        raise InputError("--design skips the offline phase that --iterations sets. Drop one.")
    # One at a time, so that an error names its flag.
    mesh = with_settings(load_mesh(scenario), "--solver", solver=solver)
    mesh = with_settings(mesh, "--iterations", offline={"iterations": iterations})
    for key, value in {"slots": slots, "load": load, "prices": prices}.items():
        mesh = with_settings(mesh, f"--{key}", online={key: value})
    saved = read_design(design, mesh) if design else None
    if out:
        check_output_folder(out, "wireless")
    with mesh_progress() as listener:
        run = run_mesh(mesh, design=saved, seed=seed, listener=listener)
    with saving(out, partial(write_run, run), quietly=as_json):
        if as_json:
            print(json.dumps(run.result, allow_nan=False))
        else:
            print_summary(run)
        for warning in run.warnings():
            print_notice(f"Warning: {warning}")
