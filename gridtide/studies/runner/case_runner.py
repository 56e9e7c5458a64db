"""The one loop that carries out the runs of every study."""

import pickle
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cache, lru_cache
from time import perf_counter
from typing import Any, NamedTuple, TypeVar

import cloudpickle

from common.errors import GridtideError
from common.scenario.document import Scenario
from gridtide.studies.runner.cluster import DaskWorkers
from gridtide.studies.runner.journal import CODE, Journal, run_keys
from gridtide.studies.runner.measuring import Row, Run, measure
from gridtide.studies.runner.processes import LocalWorkers, core_count

T = TypeVar("T")
Progress = Callable[[int, int], None]
"""Called with the number of runs that are done, and the number that are planned so far."""

# A worker needs over a second to start, so less work than this is finished sooner without any.
_LEAST_WORK_S = 5.0
# Each worker holds the scenario. This bounds its homes and devices, times slots, times workers.
_MOST_SHARED_VALUES = 50_000_000
_POLL_S = 0.2  # On Windows, Ctrl-C does not interrupt a wait.


class _Call(NamedTuple):
    key: str | int
    function: Callable[[Run], Any]
    run: Run


class CaseRunner(ExitStack):
    """Carries out runs. The workers end with its `with` block. No result depends on where it ran.

    By default, runs begin in this process, and the first error is raised. Once enough work remains,
    workers are started, and take over when they are ready. A user's method or loss model stays in
    this process, since it may not be picklable.

    If `isolated`, every run is on a worker, local or of the Dask `scheduler`. A run that fails or
    kills its worker then gets a row that says so, and the others go on.
    """

    def __init__(
        self,
        progress: Progress = lambda done, planned: None,
        *,
        isolated: bool = False,
        scheduler: str | None = None,
        journal: Journal | None = None,
    ) -> None:
        super().__init__()
        self._progress, self._isolated, self._scheduler = progress, isolated, scheduler
        self._journal = journal or Journal()
        self._workers: LocalWorkers | DaskWorkers | None = None
        self._greeting: Future[Any] | None = None  # A new worker's reply with its `CODE`.
        self._latest_s = deque([0.0], maxlen=2)
        self._done = self._planned = 0

    def rows(self, runs: Sequence[Run]) -> list[Row]:
        """A row for each run. Equal runs are made once, and those in the journal not at all."""
        keys = run_keys(runs)
        copies, rows = Counter(keys), dict(self._journal.rows)
        self._planned += len(runs)
        self._done += sum(key in rows for key in keys)
        waiting: deque[_Call] = deque()
        # These wait for their scenario's central solution, which is found once.
        held: dict[Scenario, list[_Call]] = defaultdict(list)
        for key, run in dict(zip(keys, runs, strict=True)).items():
            if key not in rows:
                queue = held[run.scenario] if run.can_share_central else waiting
                queue.append(_Call(key, measure, run))
        waiting.extend(own[0]._replace(function=Run.solve_centrally) for own in held.values())

        def record(call: _Call, found: Row | GridtideError) -> None:
            key = str(call.key)
            row = rows[key] = found if isinstance(found, Row) else Row.of_error(found)
            if row.status != "failed" and not call.run.settings.user_code():
                self._journal.add(key, row)
            self._done += copies[key]
            self._progress(self._done, self._planned)

        try:
            for call, found in self._replies(waiting):
                if call.function is measure:
                    record(call, found)
                    continue
                for each in held.pop(call.run.scenario):
                    if isinstance(found, GridtideError):
                        record(each, found)
                    else:
                        run = replace(each.run, reference="never", central=found)
                        waiting.appendleft(each._replace(run=run))
        finally:
            self._journal.save()
        return [rows[key] for key in keys]

    def map(self, function: Callable[[Run], T], runs: Sequence[Run]) -> list[T]:
        """For a study that needs more of each run than its row. Nothing is saved or counted."""
        calls = deque(_Call(at, function, run) for at, run in enumerate(runs))
        found = {call.key: reply for call, reply in self._replies(calls)}
        return [found[at] for at in range(len(runs))]

    def _replies(self, waiting: deque[_Call]) -> Iterator[tuple[_Call, Any]]:
        """Each call with its value or error, as it ends. More calls may be added meanwhile."""
        if not self._isolated:
            stays = any(call.run.settings.user_code() for call in waiting)
            while waiting and (stays or not self._workers_take_over(waiting)):
                call, began_s = waiting.popleft(), perf_counter()
                found = call.function(call.run)
                self._latest_s.append(perf_counter() - began_s)
                yield call, found
        if not waiting:
            return
        remaining = max(len(waiting), self._planned - self._done)
        workers = self._workers or self._start(min(core_count(), remaining))
        shared = cache(lambda scenario: workers.share(_packed(scenario)))
        running: dict[Future[Any], _Call] = {}
        while waiting or running:
            while waiting and len(running) < workers.capacity:
                _, function, run = call = waiting.popleft()
                rest = cloudpickle.dumps((function, vars(run) | {"scenario": None}))
                running[workers.submit(_on_worker, CODE, shared(run.scenario), rest)] = call
            for future in wait(running, _POLL_S, FIRST_COMPLETED).done:
                if isinstance(found := future.result(), GridtideError) and not self._isolated:
                    raise found
                yield running.pop(future), found

    def _workers_take_over(self, waiting: deque[_Call]) -> bool:
        """Starts workers once they would save time. True when they are ready, with this code."""
        if self._greeting is not None:
            return self._greeting.done() and self._greeting.result() == CODE
        # The faster of the last two runs, since the first run also loads the solvers.
        if (work_s := min(self._latest_s) * len(waiting)) >= _LEAST_WORK_S:
            homes = waiting[0].run.scenario.homes
            fitting = _MOST_SHARED_VALUES // ((len(homes) + homes.device_count) * homes.slots)
            # Each worker gets at least one run, and a second of work.
            if (count := min(core_count(), fitting, len(waiting), int(work_s))) > 1:
                self._greeting = Future()  # If no process can be started, it stays pending.
                with suppress(OSError):
                    self._greeting = self._start(count).submit(_code_of_worker)
        return False

    def _start(self, count: int) -> LocalWorkers | DaskWorkers:
        scheduler = self._scheduler
        self._workers = DaskWorkers(scheduler, self) if scheduler else LocalWorkers(count, self)
        return self._workers


def _packed(scenario: Scenario) -> bytes:
    """Its arrays, without the document that they were read and drawn from."""
    # The method and the loss travel in a run's settings, where a notebook's class can be pickled.
    unused = ("homes", "population", "events", "loss", "method")
    spec = scenario.spec.model_copy(update=dict.fromkeys(unused, ()))
    return pickle.dumps(replace(scenario, spec=spec, readings=[], loss=[]), protocol=5)


# Baselines are cached for each scenario object, so a worker's runs must share that object.
_unpacked = lru_cache(maxsize=2)(pickle.loads)


def _code_of_worker() -> str:
    return CODE


def _on_worker(code: str, scenario: bytes, rest: bytes) -> Any:
    """An error is returned. One that is not Gridtide's may not be picklable, so it goes as text."""
    if code != CODE:
        return GridtideError(
            f"A worker runs Gridtide {CODE}, but the study was started with {code}. Install the "
            "same source everywhere, and restart any Python that was running before it changed."
        )
    try:
        function, keys = pickle.loads(rest)
        return function(Run(**keys | {"scenario": _unpacked(scenario)}))
    except GridtideError as error:
        return error
    except Exception as error:
        return GridtideError(f"{type(error).__name__}: {error}")
