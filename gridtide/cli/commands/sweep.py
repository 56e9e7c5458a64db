"""`gridtide sweep`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gridtide.cli.options import Json, Scenario, with_run_flags
from gridtide.inputs.options import RunOptions
from gridtide.studies.options import OWN_HELP, SWEEP_OPTIONS, VARIED_OPTIONS


@with_run_flags(*SWEEP_OPTIONS, own_help=OWN_HELP)
def sweep(
    scenario: Scenario,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,C",
            help=f"{', '.join(VARIED_OPTIONS)}, or a dotted scenario key such as "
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
    from gridtide.cli.display.notices import print_notice
    from gridtide.cli.display.run import warn_of_no_optimum
    from gridtide.cli.display.terminal import counting_progress, plain_console, print_table
    from gridtide.studies.sweeps.result import summary, tally
    from gridtide.studies.sweeps.sweep import Sweep, check_failures
    from gridtide.studies.sweeps.variations import parse_variations

    work = Sweep(scenario, parse_variations(vary or []), options, seeds, out)
    warn_of_no_optimum({run.scenario for run in work.runs}, work.reference)
    if work.journal.warning:
        print_notice(f"Warning: {work.journal.warning}")
    if resumed := work.count_resumed():
        print(f"Resuming: {resumed:,} of {len(work.runs):,} runs are done.", file=sys.stderr)
    left = len(work.runs) - resumed
    try:
        with counting_progress("runs", left) as show:
            result = work.run(scheduler, lambda done, _: show(done - resumed, left))
    except KeyboardInterrupt:
        if out is not None:
            print("Interrupted. Give the same command again to resume.", file=sys.stderr)
        raise
    if as_json:
        print(result.to_json())
    else:
        console = plain_console()
        console.print(f"{result.scenario}: {tally(result.runs)}\n", style="bold")
        print_table(console, *summary(list(result.vary), result.runs))
        print("\nThe figures are medians over the seeds.")
        print(
            "Add --out DIR for the whole table and the plots."
            if out is None
            else f"The table is {out / 'sweep.csv'}. Open {out / 'report.html'} for the plots."
        )
    check_failures(result)
