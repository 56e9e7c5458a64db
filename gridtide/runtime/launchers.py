"""Starts the services of one run, in this process or in their own, and detects their failure."""

from abc import ABC, abstractmethod
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import Self

from common.errors import GridtideError, InfeasibleError
from common.protocol.topics import UTILITY
from common.transport import run_service
from common.transport.serving import MemoryNetwork, serve
from gridtide.runtime.broker_check import check_broker
from gridtide.runtime.jobs import Job
from gridtide.runtime.partition import Partition
from gridtide.runtime.processes import Services
from observer.supervision.run_log import RunLog
from observer.supervision.supervisor import Supervisor


class Launcher(ABC):
    """The utility and the meter hosts on one transport. Nothing outlives its `with` block."""

    def __init__(self, job: Job, partition: Partition) -> None:
        self._job, self._partition = job, partition
        self._started = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._started.close()

    @abstractmethod
    def run(self, supervisor: Supervisor) -> None:
        """Connect the supervisor to the services, and return when it has finished one plan."""

    @abstractmethod
    def check(self, log: RunLog) -> None:
        """Raise if a service has failed in a way that ends the run."""


class MemoryLauncher(Launcher):
    """Each plan gets new peers, in the caller's thread."""

    def run(self, supervisor: Supervisor) -> None:
        from smart_meter.agent.host import MeterHost
        from utility_node.agent.utility import Utility

        partition = self._partition
        hosts = [MeterHost(partition.host(name)) for name in partition.roster]
        MemoryNetwork([supervisor, Utility(partition.idle_utility()), *hosts]).run()

    def check(self, log: RunLog) -> None:
        """A peer that fails raises straight through `run`."""


class MqttLauncher(Launcher):
    """Child processes that serve every plan, and an embedded broker unless the job names one."""

    _begun = False

    def __enter__(self) -> Self:
        from broker.embedded import embedded_broker

        job, partition = self._job, self._partition
        given = job.broker and check_broker(job.broker, partition.topics)
        with ExitStack() as stack:
            self._address = given or stack.enter_context(embedded_broker())
            self._services = stack.enter_context(Services(self._address))
            for name in list(partition.roster)[: job.deployment.local_hosts]:
                self._services.start_host(partition, name)
            self._services.start_utility(partition)
            self._started = stack.pop_all()
        return self

    def run(self, supervisor: Supervisor) -> None:
        """In a thread of its own, since a notebook's thread already has an event loop."""
        with ThreadPoolExecutor(1) as pool:
            done = pool.submit(lambda: run_service(serve(supervisor, self._address)))
            try:
                while not wait([done], timeout=0.2).done:
                    pass
            finally:
                supervisor.finished = True
            done.result()

    def check(self, log: RunLog) -> None:
        """A host that is killed in the rounds leaves its meters silent. Any other exit is fatal."""
        self._begun |= log.state != "gathering"
        for name, error in self._services.ended().items():
            if self._services.exit_code(name) == InfeasibleError.exit_code:
                raise InfeasibleError(error)
            if error or name == UTILITY or (log.state == "gathering" and not self._begun):
                raise GridtideError(
                    f"{name} stopped: {error or 'it was killed, perhaps for want of memory.'}"
                )


def launcher_for(job: Job, partition: Partition) -> Launcher:
    kind = MemoryLauncher if job.deployment.transport == "memory" else MqttLauncher
    return kind(job, partition)
