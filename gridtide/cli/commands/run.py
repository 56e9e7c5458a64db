"""`gridtide run`."""

from typing import Annotated

import typer

from gridtide.cli import options

_WHERE = "Where it runs"


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    context: typer.Context,
    scenario: options.Scenario,
    method: options.Method = None,
    loss: options.Loss = None,
    rounds: options.Rounds = 5000,
    tolerance: options.Tolerance = 1e-4,
    seed: options.Seed = 0,
    clock: options.Clock = "lockstep",
    pace: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="A round's length. Default: 0.02 in realtime, else none."
        ),
    ] = None,
    reference: options.Reference = "auto",
    out: options.Out = None,
    as_json: options.Json = False,
    transport: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="mqtt, or memory for one process.", rich_help_panel=_WHERE
        ),
    ] = "mqtt",
    broker: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="mqtt://HOST:PORT or mqtts://HOST:PORT. Default: an embedded broker.",
            rich_help_panel=_WHERE,
        ),
    ] = None,
    hosts: Annotated[
        int,
        typer.Option(
            metavar="N", help="How many meter processes share the homes.", rich_help_panel=_WHERE
        ),
    ] = 1,
    remote_hosts: Annotated[
        int,
        typer.Option(
            metavar="N",
            help="The last N of those hosts join by themselves, with `gridtide meter`.",
            rich_help_panel=_WHERE,
        ),
    ] = 0,
    neighbourhood: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The run's name on the broker. Default: a fresh one.",
            rich_help_panel=_WHERE,
        ),
    ] = None,
) -> None:
    """Run a neighbourhood to its end, and summarise the result."""
    from gridtide.cli.display.run import print_summary, run_progress, warn_of_no_optimum
    from gridtide.cli.display.terminal import saving
    from gridtide.runtime.jobs import plan_job
    from gridtide.runtime.running import carry_out

    # The other parameters are those of `gridtide.run`, and are handed on by name.
    job = plan_job(**{name: value for name, value in context.params.items() if name != "as_json"})
    warn_of_no_optimum([job.scenario], job.deployment.reference)
    with run_progress(job.settings) as watch:
        result = carry_out(job, watch)
    with saving(out, result.save, quietly=as_json):
        if as_json:
            print(result.to_json())
        else:
            print_summary(result, job.scenario, job.settings)
