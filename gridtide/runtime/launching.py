"""Starts the services of one run, in this process or in their own, and sees if they fail."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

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

Watch = Callable[[RunLog], None]


@contextmanager
def launched(
    job: Job, partition: Partition
) -> Iterator[tuple[Callable[[Supervisor], None], Watch]]:
    """Yields how to run the supervisor among the services, and how to check on them."""
    if job.deployment.transport == "memory":
        from smart_meter.agent.host import MeterHost
        from utility_node.agent.utility import Utility

        def in_memory(supervisor: Supervisor) -> None:
            hosts = [MeterHost(partition.host(name)) for name in partition.roster]
            MemoryNetwork([supervisor, Utility(partition.idle_utility()), *hosts]).run()

        yield in_memory, lambda _: None
        return

    from broker.embedded import embedded_broker

    if job.broker is not None:
        check_broker(job.broker, partition.topics)
    with ExitStack() as stack:
        address = job.broker or stack.enter_context(embedded_broker())
        services = stack.enter_context(Services(address))
        for name in list(partition.roster)[: job.deployment.local_hosts]:
            services.start_host(partition, name)
        services.start_utility(partition)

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
