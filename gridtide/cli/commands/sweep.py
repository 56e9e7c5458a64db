"""`gridtide sweep`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from gridtide.cli.options import Json, Scenario, with_run_flags
from gridtide.inputs.options import RunOptions

_RUN_FLAGS = ("seed", "method", "loss", "rounds", "deadline", "tolerance", "reference")
_OWN_HELP = {"seed": "The first of those seeds."}


def register(app: typer.Typer) -> None:
    app.command()(with_run_flags(sweep, *_RUN_FLAGS, own_help=_OWN_HELP))


def sweep(
    scenario: Scenario,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,C",
            help="loss, deadline, method, rounds, tolerance, or a dotted scenario key such as "
            "supply.limit_kw or devices.ev.energy_kwh. Repeat it to cross several keys.",
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="How many seeds each case gets.")] = 1,
    *,
    options: RunOptions,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="A Dask scheduler. Default: this machine's cores."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Write the table and the plots here. A sweep there is resumed."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Run many variations of a scenario, with seeds, and plot them."""
    from gridtide.cli.display.run import warn_of_no_optimum
    from gridtide.cli.display.terminal import counting_progress, plain_console, print_table
    from gridtide.studies.sweeps.planning import plan_sweep
    from gridtide.studies.sweeps.report import summary, tally
    from gridtide.studies.sweeps.variations import parse_variations

    variations = parse_variations(vary or [])
    work = plan_sweep(scenario, variations, replace(options, out=out), seeds)
    scenarios = dict.fromkeys(run.case.scenario for run in work.runs)
    warn_of_no_optimum(filter(None, scenarios), work.reference)
    if work.resumed:
        print(f"Resuming: {work.resumed:,} of {len(work.runs):,} runs are done.", file=sys.stderr)
    try:
        with counting_progress("runs", work.remaining) as show_remaining:
            work.run(scheduler, lambda: show_remaining(work.remaining))
    except KeyboardInterrupt:
        if out is not None:
            print("Interrupted. Give the same command again to resume.", file=sys.stderr)
        raise
    rows = work.table()
    if as_json:
        print(work.result().to_json())
    else:
        console = plain_console()
        console.print(f"{work.name}: {tally(rows)}\n", style="bold")
        print_table(console, *summary([each.column for each in variations], rows))
        print("\nThe figures are medians over the seeds.")
        print(
            "Add --out DIR for the whole table and the plots."
            if out is None
            else f"The table is {out / 'sweep.csv'}. Open {out / 'report.html'} for the plots."
        )
    work.check_failures()
