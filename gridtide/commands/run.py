"""`gridtide run`."""

from typing import Annotated

import typer

from gridtide import options

_WHERE = "Where it runs"


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    scenario: options.ScenarioArgument,
    method: options.MethodOption = None,
    loss: options.LossOption = None,
    rounds: options.RoundsOption = 5000,
    tolerance: options.ToleranceOption = 1e-4,
    seed: options.SeedOption = 0,
    clock: options.ClockOption = "lockstep",
    pace: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="A round's length. Default: 0.02 in realtime, else none."
        ),
    ] = None,
    reference: Annotated[
        str,
        typer.Option(
            metavar="WHEN", help="Solve centrally too: always, never, or auto (if small)."
        ),
    ] = "auto",
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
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
    from gridtide.running import carry_out, plan_job
    from gridtide.terminal import print_summary, run_progress

    job = plan_job(
        scenario,
        {
            "method": method,
            "loss": loss,
            "rounds": rounds,
            "tolerance": tolerance,
            "seed": seed,
            "clock": clock,
            "pace": pace,
        },
        {
            "transport": transport,
            "hosts": hosts,
            "remote_hosts": remote_hosts,
            "neighbourhood": neighbourhood,
            "reference": reference,
        },
        broker,
        out,
    )
    with run_progress(job.settings) as watch:
        result = carry_out(job, watch)
    # The figures come first, so that a full disk does not lose them, nor a closed pipe the files.
    try:
        if as_json:
            print(result.to_json())
        else:
            print_summary(result, job.scenario, job.settings)
    finally:
        if out is not None:
            result.save(out)
    if out is not None and not as_json:
        print(f"\nResults are in {out}. Open {out / 'report.html'} in a browser.")
