"""A run as it is asked for, with everything checked that can be before any work is done."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from common.basics.validation import FLAGS, Spec, Whole, validate
from common.errors import InputError
from common.protocol.settings import RunSettings
from common.scenario.document import Scenario
from common.transport import BrokerAddress
from gridtide.inputs.loading import ScenarioLike, load_scenario, run_settings
from gridtide.inputs.plain_data import plain_data
from observer.reference.optimum import When
from observer.results.folder import check_output_folder


class Deployment(Spec):
    """Where the services run. None of this changes a lockstep run's schedules."""

    transport: Literal["mqtt", "memory"] = "mqtt"
    hosts: Whole = 1
    remote_hosts: Whole = 0
    neighbourhood: str | None = None
    reference: When = "auto"

    @property
    def local_hosts(self) -> int:
        """The first so many hosts are started here."""
        return self.hosts - self.remote_hosts


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    settings: RunSettings
    deployment: Deployment
    broker: BrokerAddress | None = None


def plan_job(
    scenario: ScenarioLike,
    *,
    broker: str | None = None,
    out: str | PathLike[str] | None = None,
    **flags: Any,
) -> Job:
    """From the arguments of `gridtide.run`."""
    placement = {name: flags.pop(name) for name in Deployment.model_fields if name in flags}
    deployment = validate(Deployment, plain_data(placement), FLAGS)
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
    if out is not None:
        check_output_folder(Path(out), "run")
    loaded = load_scenario(scenario)
    return Job(loaded, run_settings(loaded, **flags), deployment, address)
