"""`gridtide cost-of-loss`."""

from typing import Annotated

import typer

from gridtide.cli.options import Json, Out, Scenario, with_run_flags
from gridtide.inputs.options import RunOptions
from gridtide.studies.options import COST_OF_LOSS_OPTIONS, OWN_HELP


@with_run_flags(*COST_OF_LOSS_OPTIONS, own_help=OWN_HELP)
def cost_of_loss(
    scenario: Scenario,
    *,
    loss: Annotated[
        list[str] | None,
        typer.Option(
            metavar="RATE|NAME|FILE",
            help="As for run. Repeat it to compare several. Default: the scenario's, else 0, 30, "
            "60 and 80%.",
        ),
    ] = None,
    max_excess_cost: Annotated[
        str, typer.Option(metavar="SHARE", help="The most that the day may cost above the optimum.")
    ] = "1%",
    max_overload_kwh: Annotated[
        float | None,
        typer.Option(
            metavar="KWH",
            help="The most energy over the supply limit. Default: 0.1% of an hour at the peak.",
        ),
    ] = None,
    deadlines: Annotated[
        str | None,
        typer.Option(metavar="A,B,C", help="Try only these. Default: a search from 1 to 100."),
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="As for run. Repeat it to compare several."),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="How many seeds each deadline gets.")] = 5,
    options: RunOptions,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Find what loss costs at each deadline, and the least deadline that suffices."""
    from gridtide.cli.display.terminal import counting_progress, plain_console, print_table, saving
    from gridtide.observer.results.folder import check_output_folder
    from gridtide.studies.deadlines import result as report
    from gridtide.studies.deadlines import search

    check_output_folder(out, report.COMMAND)
    with counting_progress("runs", None) as progress:
        result = search.cost_of_loss(
            scenario,
            losses=loss,
            methods=method,
            deadlines=None if deadlines is None else deadlines.split(","),
            seeds=seeds,
            max_excess_cost=max_excess_cost,
            max_overload_kwh=max_overload_kwh,
            **options.given(COST_OF_LOSS_OPTIONS),
            progress=progress,
        )
    with saving(out, result.save, quietly=as_json):
        if as_json:
            print(result.to_json())
            return
        console, data = plain_console(), result.to_dict()
        console.print(
            f"{result.scenario}: what loss costs when the day starts on time", style="bold"
        )
        console.print("Each deadline is a run of its own. Shown: the median seed, and the worst.\n")
        print_table(console, *report.baseline_table(data))
        for case in result.cases:
            console.print(f"\n{report.case_title(case)}", style="bold")
            print_table(console, *report.case_table(data, case))
        for note in result.notes:
            console.print(f"\nNote: {note}")
        console.print(f"\n{report.criterion(data)}")
        for case in result.cases:
            console.print(f"\n{report.case_title(case)}", style="bold")
            console.print(report.verdict(data, case))
