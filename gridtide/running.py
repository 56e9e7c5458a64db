"""Runs one neighbourhood to its end."""

import secrets
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from common.errors import GridtideError, InfeasibleError, InputError
from common.parts import HostPart, UtilityPart
from common.roster import Roster, share_out
from common.scenario.document import Scenario
from common.serving import MemoryNetwork, serve
from common.settings import RunSettings
from common.topics import UTILITY, Topics
from common.transport import BrokerAddress, run_service
from common.validation import Spec, Whole, validate
from gridtide.flags import LossLike, ScenarioLike, load_scenario, run_settings
from gridtide.processes import Services
from observer.briefing import Briefing
from observer.folder import check_output_folder
from observer.reference import Reference, When, cost_ceiling, find_reference, limit_too_low
from observer.replanning import Timeline
from observer.result import Result
from observer.run_log import RunLog
from observer.supervisor import Supervisor

Watch = Callable[[RunLog], None]


class Deployment(Spec):
    """Where the services run. None of this changes a lockstep run's schedules."""

    transport: Literal["mqtt", "memory"] = "mqtt"
    hosts: Whole = 1
    remote_hosts: Whole = 0
    neighbourhood: str | None = None
    reference: When = "auto"


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    settings: RunSettings
    deployment: Deployment
    broker: BrokerAddress | None = None


def run(
    scenario: ScenarioLike,
    *,
    method: str | dict[str, Any] | None = None,
    loss: LossLike | None = None,
    rounds: int = 5000,
    tolerance: float = 1e-4,
    seed: int = 0,
    clock: str = "lockstep",
    pace: float | None = None,
    transport: str = "mqtt",
    broker: str | None = None,
    hosts: int = 1,
    remote_hosts: int = 0,
    neighbourhood: str | None = None,
    reference: str = "auto",
    out: str | PathLike[str] | None = None,
) -> Result:
    """Run a neighbourhood to its end. The keywords are the flags of `gridtide run`."""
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
    result = carry_out(job)
    if out is not None:
        result.save(out)
    return result


def plan_job(
    scenario: ScenarioLike,
    settings: dict[str, Any],
    placement: dict[str, Any],
    broker: str | None,
    out: str | PathLike[str] | None,
) -> Job:
    """Checks everything that can be checked before any work is done."""
    deployment = validate(Deployment, placement, "The options")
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
        check_output_folder(Path(out))
    loaded = load_scenario(scenario)
    return Job(loaded, run_settings(loaded, **settings), deployment, address)


def carry_out(job: Job, watch: Watch = lambda _: None) -> Result:
    """`watch` sees the run's log ten times a second."""
    scenario, deployment = job.scenario, job.deployment
    roster = share_out(len(scenario.homes), deployment.hosts)
    topics = Topics(deployment.neighbourhood or f"run-{secrets.token_hex(6)}")
    timeline = Timeline(scenario)
    with _services(job, roster, topics) as (supervise, check_services):

        def plan_what_remains() -> None:
            rest = timeline.remaining
            # The services start up meanwhile, and the rounds begin only once this is done.
            reference = find_reference(rest, deployment.reference)
            check_bound = _infeasibility_check(rest, reference)

            def look(log: RunLog) -> None:
                check_services(log)
                check_bound(log)
                watch(log)

            settings, briefing = job.settings, None
            if timeline.is_replan:
                briefing = Briefing(rest, timeline.last_price(), roster, topics)
                # Rounds count from 1 again, so the same seed would lose the same messages again.
                seed = (settings.seed + len(timeline.plans)) % 2**63
                settings = settings.model_copy(update={"seed": seed})
            supervisor = Supervisor(rest, settings, roster, topics, look, briefing)
            supervise(supervisor)
            check_bound(supervisor.log)
            assert supervisor.collector is not None
            timeline.record(
                supervisor.log, supervisor.collector.plan_kw, supervisor.silent(), reference
            )

        plan_what_remains()
        for _, events in groupby(scenario.events, key=lambda event: event.slot):
            if timeline.silent.any():  # What those homes did in the past is unknown.
                break
            timeline.advance(list(events))
            plan_what_remains()
    return timeline.result(job.settings)


def _infeasibility_check(scenario: Scenario, reference: Reference | None) -> Watch:
    """Without a central solve, a limit that cannot be held shows as a bound that runs away."""
    ceiling: float | None = None

    def check(log: RunLog) -> None:
        nonlocal ceiling
        latest = log.latest
        if (reference and reference.exact) or not latest or not latest.limit_excess_kw:
            return
        ceiling = cost_ceiling(scenario) if ceiling is None else ceiling
        if latest.lower_bound is not None and latest.lower_bound > ceiling:
            raise limit_too_low(scenario)

    return check


def host_part(scenario: Scenario, roster: Roster, topics: Topics, host: str) -> HostPart:
    meters = roster[host]
    return HostPart(topics, host, meters.start, scenario.homes.between(meters.start, meters.stop))


@contextmanager
def _services(
    job: Job, roster: Roster, topics: Topics
) -> Iterator[tuple[Callable[[Supervisor], None], Watch]]:
    """Yields how to run the supervisor among the services, and how to check on them."""
    utility = UtilityPart(topics, job.scenario.supply, roster)
    part_of = partial(host_part, job.scenario, roster, topics)
    if job.deployment.transport == "memory":
        from smart_meter.host import MeterHost
        from utility_node.utility import Utility

        def in_memory(supervisor: Supervisor) -> None:
            hosts = [MeterHost(part_of(host)) for host in roster]
            MemoryNetwork([supervisor, Utility(utility), *hosts]).run()

        yield in_memory, lambda _: None
        return

    from broker.embedded import embedded_broker

    with ExitStack() as stack:
        address = job.broker or stack.enter_context(embedded_broker())
        services = stack.enter_context(Services(address))
        for host in list(roster)[: job.deployment.hosts - job.deployment.remote_hosts]:
            services.start(host, "smart_meter", lambda host=host: part_of(host).to_bytes())  # type: ignore[misc]
        services.start(UTILITY, "utility_node", utility.to_bytes)

        def over_mqtt(supervisor: Supervisor) -> None:
            _run_to_end(partial(serve, supervisor, address), supervisor)

        yield over_mqtt, partial(_check_services, services)


def _check_services(services: Services, log: RunLog) -> None:
    """A host that is killed in the rounds only leaves its meters silent. Any other end is fatal."""
    for name, last_words in services.ended().items():
        if services.exit_code(name) == InfeasibleError.exit_code:
            raise InfeasibleError(last_words)
        if last_words or name == UTILITY or log.state == "gathering":
            raise GridtideError(
                f"{name} stopped: {last_words or 'it was killed, perhaps for want of memory.'}"
            )


def _run_to_end(work: Callable[[], Any], supervisor: Supervisor) -> None:
    """In a thread of its own, since a notebook's thread already has an event loop."""
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(lambda: run_service(work()))
        try:
            while not wait([done], timeout=0.2).done:
                pass
        finally:
            supervisor.finished = True
        done.result()
