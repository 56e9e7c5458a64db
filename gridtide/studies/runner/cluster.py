"""The workers of a Dask scheduler."""

import logging
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from importlib.util import find_spec
from typing import Any

from common.errors import GridtideError, InputError
from gridtide.studies.runner.processes import WORKERS_DIED

_CONNECT_S = 10
# A large scenario is sent in a task on purpose: see `share`.
_CONFIG = {"distributed.admin.large-graph-warning-threshold": "1PB"}
# Dask logs a traceback for each lost worker, failed task and closed connection, where the study
# reports one line. Dask sets the level of each of these loggers, so each must be silenced itself.
_LOGGERS = ("distributed", "distributed.client", "distributed.gc", "tornado.application", "asyncio")


class DaskWorkers:
    capacity = 2000  # Workers may join at any time, so the scheduler gets a long queue.

    def __init__(self, scheduler: str, cleanup: ExitStack) -> None:
        if find_spec("distributed") is None:
            raise GridtideError(
                "--scheduler needs Dask, which is not installed. Install Gridtide with its sweep "
                'extra: pip install "gridtide[sweep]", or pip install ".[sweep]" in its source '
                "folder."
            )
        import dask
        from distributed import Client

        for logger in map(logging.getLogger, _LOGGERS):
            cleanup.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        cleanup.enter_context(dask.config.set(_CONFIG))
        try:
            client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
        except ValueError:
            raise InputError(
                f"--scheduler {scheduler!r} is not an address. Write one such as tcp://HOST:8786."
            ) from None
        except OSError:
            raise GridtideError(
                f"No Dask scheduler answered at {scheduler} in {_CONNECT_S} s. Check the address, "
                "or drop --scheduler to run on this machine."
            ) from None
        self._client = cleanup.enter_context(client)

    def share(self, data: bytes) -> Any:
        """Sends data once for many calls. Unlike `scatter`, a task survives a worker's death."""
        return self._client.submit(bytes, data, pure=False)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        reply: Future[Any] = Future()
        task = self._client.submit(function, *arguments, pure=False)
        task.add_done_callback(lambda _: _pass_on(task, reply))
        return reply


def _pass_on(task: Any, reply: Future[Any]) -> None:
    from distributed import KilledWorker

    try:
        reply.set_result(task.result())
    except KilledWorker:
        reply.set_result(GridtideError(WORKERS_DIED))
    except Exception as error:
        lost = GridtideError(
            "The Dask scheduler was lost, or cancelled the study. The finished runs are saved: "
            "give the same command again to resume."
        )
        reply.set_exception(lost if task.status == "cancelled" else error)
