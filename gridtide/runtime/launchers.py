"""Starts the services of one run, in this process or in their own, and detects their failure."""

from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import Self

from common.errors import GridtideError, InfeasibleError
from common.protocol.peer import Peer
from common.protocol.topics import UTILITY
from common.transport import run_service
from common.transport.serving import MemoryNetwork, serve
from gridtide.observer.run_log import RunLog
from gridtide.runtime.broker_check import check_broker
from gridtide.runtime.jobs import Job
from gridtide.runtime.on_round import RoundReporter
from gridtide.runtime.partition import Partition
from gridtide.runtime.processes import Services, ServiceThreads
from gridtide.simulation.supervisor import Supervisor


class Launcher(ExitStack):
    """The utility and the meter hosts, in the caller's thread and with no broker."""

    def __init__(self, job: Job, partition: Partition) -> None:
        super().__init__()
        self._job, self._partition = job, partition
        self._instances = job.settings.instances()
        self._reporter = None if job.on_round is None else RoundReporter(job.on_round)

    def run(self, supervisor: Supervisor) -> None:
        """Connect the supervisor to the services, and return when it has finished."""
        hosts = map(self._own_host, self._partition.roster)
        MemoryNetwork([supervisor, self._own_utility(), *hosts]).run()

    def check(self, log: RunLog) -> None:
        """Raise if a service has failed. One in this thread raises straight through `run`."""

    def _own_utility(self) -> Peer:
        from utility_node.agent.utility import Utility

        return Utility(self._partition.idle_utility(), self._instances, self._reporter)

    def _own_host(self, name: str) -> Peer:
        from smart_meter.agent.host import MeterHost

        return MeterHost(self._partition.host(name), self._instances)


class MqttLauncher(Launcher):
    """Child processes, and an embedded broker unless the job names one. They end with the block.

    A service that needs one of the caller's objects runs in a thread instead.
    """

    _begun = False

    def __enter__(self) -> Self:
        from broker.embedded import embedded_broker

        job, partition = self._job, self._partition
        given = job.broker and check_broker(job.broker, partition.topics)
        with ExitStack() as stack:
            self._address = given or stack.enter_context(embedded_broker())
            self._services = stack.enter_context(Services(self._address))
            self._threads = stack.enter_context(ServiceThreads(self._address))
            local_hosts = job.deployment.hosts - job.deployment.remote_hosts
            for name in list(partition.roster)[:local_hosts]:
                if "loss" in self._instances:
                    self._threads.start(name, self._own_host(name))
                else:
                    self._services.start_host(partition, name)
            if self._instances or self._reporter:
                self._threads.start(UTILITY, self._own_utility())
            else:
                self._services.start_utility(partition)
            self.push(stack.pop_all())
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
        # Once a host has left, the rounds to a deadline may pass before its error is known.
        self._services.wait_for(supervisor.log.absent_hosts)
        self._threads.wait_for(supervisor.log.absent_hosts)
        self.check(supervisor.log)

    def check(self, log: RunLog) -> None:
        """A host that is killed in the rounds leaves its meters silent. Any other exit is fatal."""
        self._threads.check()
        self._begun |= log.state != "gathering"
        for name, error in self._services.ended().items():
            if self._services.exit_code(name) == InfeasibleError.exit_code:
                raise InfeasibleError(error)
            if error or name == UTILITY or not self._begun:
                raise GridtideError(
                    f"{name} stopped: {error or 'it was killed, perhaps for want of memory.'}"
                )
