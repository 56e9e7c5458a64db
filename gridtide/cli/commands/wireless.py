"""`gridtide wireless`: design a mesh, then run it."""

from pathlib import Path
from typing import Annotated

import typer

from gridtide.cli import options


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

    from gridtide.cli.display.notices import print_notice
    from gridtide.cli.display.terminal import saving
    from gridtide.cli.display.wireless import mesh_progress, print_summary
    from gridtide.observer.wireless.result import mesh_result
    from gridtide.runtime.wireless import plan_mesh, run_mesh

    online = {"slots": slots, "load": load, "prices": prices}
    mesh, saved = plan_mesh(scenario, solver, iterations, design, out, **online)
    with mesh_progress() as listener:
        run = run_mesh(mesh, design=saved, seed=seed, listener=listener)
    result = mesh_result(run)
    with saving(out, result.save, quietly=as_json):
        if as_json:
            print(json.dumps(result.to_dict(), allow_nan=False))
        else:
            print_summary(run)
        for warning in run.warnings():
            print_notice(f"Warning: {warning}")
