"""From a run's options to a job: all that can be checked is, before any work is done."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from common.basics.validation import FLAGS, Spec, Whole, validate
from common.errors import InputError
from common.protocol.settings import RunSettings
from common.scenario.document import Scenario
from common.transport import BrokerAddress
from gridtide.inputs.loading import ScenarioLike, load_scenario, run_settings
from gridtide.inputs.options import DEFAULTS, RunOptions
from gridtide.inputs.plain_data import plain_data
from gridtide.observer.reference.optimum import When
from gridtide.observer.results.folder import check_output_folder
from gridtide.runtime.on_round import OnRound


class Deployment(Spec):
    """Where the services run. None of this changes a lockstep run's schedules."""

    transport: Literal["mqtt", "memory"]
    hosts: Whole
    remote_hosts: Whole
    neighbourhood: str | None = None
    reference: When

    @classmethod
    def from_options(cls, options: RunOptions) -> "Deployment":
        given = DEFAULTS.given(cls.model_fields) | options.given(cls.model_fields)
        return validate(cls, plain_data(given), FLAGS)


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    settings: RunSettings
    deployment: Deployment
    broker: BrokerAddress | None = None
    out: Path | None = None
    on_round: OnRound | None = None


def plan_job(scenario: ScenarioLike, options: RunOptions, on_round: OnRound | None = None) -> Job:
    if not (on_round is None or callable(on_round)):
        raise InputError(f"on_round is {on_round!r}. Give a function that takes a gridtide.Round.")
    deployment, broker = Deployment.from_options(options), options.broker
    if broker is not None and deployment.transport == "memory":
        raise InputError("--transport memory uses no broker. Drop it, or drop --broker.")
    if deployment.remote_hosts and (broker is None or deployment.neighbourhood is None):
        raise InputError("Remote hosts need a --broker and a --neighbourhood to meet under.")
    if deployment.remote_hosts > deployment.hosts:
        raise InputError(
            f"--remote-hosts {deployment.remote_hosts} is more than --hosts {deployment.hosts}, "
            "which counts them too. Raise --hosts."
        )
    address = None if broker is None else BrokerAddress.parse(broker)
    out = None if options.out is None else Path(options.out)
    check_output_folder(out, "run")
    loaded = load_scenario(scenario)
    settings = run_settings(loaded, options)
    if deployment.remote_hosts and "loss" in settings.instances():
        raise InputError(
            "A remote host cannot run a LossModel instance. Register its class by an entry point, "
            "install that package on every host, and name it."
        )
    return Job(loaded, settings, deployment, address, out, on_round)
