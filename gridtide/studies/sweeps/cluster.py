"""Runs a sweep's cases on Dask."""

import logging
import secrets
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from time import sleep
from types import ModuleType
from typing import Any

from common.errors import GridtideError, InputError
from common.protocol.settings import RunSettings
from common.scenario.document import Scenario
from gridtide.observer.reference.optimum import When
from gridtide.studies.sweeps.measuring import (
    Figures,
    measure,
    pack_scenario,
    prepare,
    without_result,
)

_CONNECT_S = 10
_POLL_S = 0.1
_LOOPBACK = "127.0.0.1"
# Dask serves HTTP even with no dashboard, so that is left with no pages.
_LOCAL_CONFIG = {"distributed.scheduler.http.routes": (), "distributed.worker.http.routes": ()}
# A large scenario is sent in its task on purpose: see `run_on`.
_CLIENT_CONFIG = {"distributed.admin.large-graph-warning-threshold": "1PB"}
# Dask logs each lost worker, failed task and connection cut at shutdown with a traceback. The table
# says what matters in a line. It gives each of these loggers a level, so none follows its parent.
_LOGGERS = ("distributed", "distributed.client", "distributed.gc", "tornado.application", "asyncio")


def require_dask() -> None:
    if find_spec("distributed") is None:
        raise GridtideError(
            "A sweep runs on Dask, which is not installed. Install Gridtide with its sweep extra: "
            'pip install "gridtide[sweep]", or pip install ".[sweep]" in its source folder.'
        )


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker, where `silence_logs` ends before the shutdown does."""
    logging.disable()


@contextmanager
def dask_client(scheduler: str | None, most_workers: int) -> Iterator[Any]:
    """A client of the scheduler, or else of worker processes on this machine's loopback."""
    import dask
    from dask.system import CPU_COUNT
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        for logger in map(logging.getLogger, _LOGGERS):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        stack.enter_context(dask.config.set(_CLIENT_CONFIG))
        cluster: Any = scheduler
        if scheduler is None:
            stack.enter_context(dask.config.set(_LOCAL_CONFIG))
            # Each worker would run the caller's script again. Its classes are sent by value.
            stack.callback(sys.modules.__setitem__, "__main__", sys.modules["__main__"])
            sys.modules["__main__"] = ModuleType("__main__")
            cluster = stack.enter_context(
                LocalCluster(
                    host=_LOOPBACK,
                    n_workers=min(CPU_COUNT, most_workers),
                    threads_per_worker=1,
                    memory_limit=0,
                    dashboard_address=f"{_LOOPBACK}:0",
                    worker_dashboard_address=None,
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.CRITICAL,
                    preload=[__name__],
                )
            )
        try:
            client = Client(cluster, timeout=_CONNECT_S, set_as_default=False)
        except ValueError:
            raise InputError(
                f"--scheduler {scheduler!r} is not an address. Write one such as tcp://HOST:8786."
            ) from None
        except OSError:
            raise GridtideError(
                f"No Dask scheduler answered at {scheduler} in {_CONNECT_S} s. Check the address, "
                "or drop --scheduler to run on this machine."
            ) from None
        yield stack.enter_context(client)


def run_on(
    client: Any, runs: Mapping[str, tuple[Scenario, RunSettings]], reference: When
) -> Iterator[dict[str, Figures]]:
    """Yields the runs that have ended, by their keys, several times a second until all have.

    A scenario goes in a task, not by `scatter`, so that Dask can send it again if a worker dies.
    """
    from distributed import as_completed

    sweep, keys = secrets.token_hex(6), {}
    prepared: dict[Scenario, Any] = {}
    for key, (scenario, settings) in runs.items():
        if scenario not in prepared:
            name = f"prepare-{sweep}-{len(prepared)}"
            prepared[scenario] = client.submit(
                prepare, pack_scenario(scenario), reference, key=name
            )
        keys[client.submit(measure, prepared[scenario], settings, key=f"run-{sweep}-{key}")] = key
    ended = as_completed(keys, loop=client.loop)
    while keys:
        futures = ended.next_batch(block=False) if ended.has_ready() else []
        yield {keys.pop(each): _figures(each) for each in futures if each.status != "cancelled"}
        if any(each.status == "cancelled" for each in futures):
            raise GridtideError(
                "The Dask scheduler was lost, or cancelled the sweep. The finished runs are saved: "
                "give the same command again to resume."
            )
        sleep(_POLL_S)


def _figures(future: Any) -> Figures:
    from distributed import KilledWorker

    try:
        figures: Figures = future.result()
    except KilledWorker:
        return without_result(
            "failed", "Each worker that tried it died, perhaps for want of memory."
        )
    except GridtideError as error:
        return without_result("failed", str(error))
    except Exception as error:
        return without_result("failed", f"{type(error).__name__}: {error}")
    return figures
