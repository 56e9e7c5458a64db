"""`gridtide run`."""

from gridtide.cli.options import Json, Scenario, with_run_flags
from gridtide.inputs.options import RunOptions


@with_run_flags()
def run(scenario: Scenario, options: RunOptions, as_json: Json = False) -> None:
    """Run a neighbourhood to its end, and summarise the result."""
    from gridtide.cli.display import run as display
    from gridtide.cli.display.terminal import saving
    from gridtide.runtime.jobs import plan_job
    from gridtide.runtime.runner import Runner

    job = plan_job(scenario, options)
    display.warn_of_no_optimum([job.scenario], job.deployment.reference)
    if job.scenario.rolling:
        with display.rolling_progress() as stage:
            result = Runner(job, stage=stage).run()
    else:
        with display.run_progress(job.settings) as watch:
            result = Runner(job, watch).run()
    with saving(job.out, result.save, quietly=as_json):
        if as_json:
            print(result.to_json())
        else:
            display.print_summary(result, job.scenario, job.settings)
