"""`gridtide run`."""

from gridtide.cli.options import Json, Scenario, with_run_flags
from gridtide.inputs.options import RunOptions


@with_run_flags()
def run(scenario: Scenario, options: RunOptions, as_json: Json = False) -> None:
    """Run a neighbourhood to its end, and summarise the result."""
    from gridtide.cli.display.run import (
        print_summary,
        rolling_progress,
        run_progress,
        warn_of_no_optimum,
    )
    from gridtide.cli.display.terminal import saving
    from gridtide.runtime.jobs import plan_job
    from gridtide.runtime.runner import Runner

    job = plan_job(scenario, options)
    warn_of_no_optimum([job.scenario], job.deployment.reference)
    if job.scenario.rolling:
        with rolling_progress() as stage:
            result = Runner(job, stage=stage).run()
    else:
        with run_progress(job.settings) as watch:
            result = Runner(job, watch).run()
    with saving(job.out, result.save, quietly=as_json):
        if as_json:
            print(result.to_json())
        else:
            print_summary(result, job.scenario, job.settings)
