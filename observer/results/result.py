"""The result of a run, as Python callers get it."""

from dataclasses import MISSING, dataclass, fields
from functools import partial
from os import PathLike
from pathlib import Path

from common.basics.versions import refuse_newer
from common.errors import InputError
from common.files.documents import read_document
from common.protocol.settings import RunSettings
from observer.analysis.bills import Accounts, compute_accounts
from observer.analysis.figures import (
    RESULT_FORMAT,
    RESULT_KEYS,
    RunData,
    RunFigures,
    compute_figures,
)
from observer.analysis.rolling import Comparisons, rolling_data
from observer.results.run_files import write_result
from observer.supervision.replanning import Timeline
from observer.supervision.rolling.timeline import RollingTimeline


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(RunFigures):
    """A finished run. Its attributes are the keys of `result.json`."""

    _run_data: RunData | None = None
    _accounts: Accounts | None = None

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the result's files, replacing any earlier result there."""
        if self._run_data is None or self._accounts is None:
            raise InputError("A loaded result holds no schedules to save. Copy its folder instead.")
        write_result(self, self._run_data, self._accounts, folder)

    def __repr__(self) -> str:
        return (
            f"<Result of {self.scenario!r}: {self.status} after {self.rounds} rounds, "
            f"objective {self.objective}>"
        )


def load_result(folder: str | PathLike[str]) -> Result:
    """The figures of a saved run, from its folder or its `result.json`."""
    path = Path(folder) / "result.json" if Path(folder).is_dir() else Path(folder)
    document = read_document(path)
    refuse_newer(document, RESULT_FORMAT, path)
    stored = document if isinstance(document, dict) else {}
    required = (
        f.name for f in fields(Result) if f.default is MISSING and f.default_factory is MISSING
    )
    if missing := [key for key in required if key not in stored]:
        raise InputError(
            f"{path} has no {missing[0]!r}, so it is not the result of a run. Name a folder that "
            "`gridtide run --out` wrote."
        )
    return Result(**{key: stored[key] for key in RESULT_KEYS if key in stored})


def result_of(
    timeline: Timeline, settings: RunSettings, comparisons: Comparisons | None = None
) -> Result:
    """All the plans of a horizon, as one result. Rolling plans need `comparisons`."""
    log, homes, outcome = timeline.log, timeline.homes, timeline.outcome
    assert outcome is not None
    rolling = None
    if isinstance(timeline, RollingTimeline):
        assert comparisons is not None
        rolling = rolling_data(timeline, comparisons)
    run_data = RunData(
        timeline.whole,
        settings,
        timeline.reference,
        log.records,
        homes.plan_kw,
        homes.states,
        outcome,
        partial(log.price_of, timeline.whole.supply.network),
        timeline.plans if timeline.is_replan else None,
        rolling,
    )
    accounts = compute_accounts(timeline.whole.homes, homes.plan_kw, run_data.price_of)
    figures = compute_figures(log, run_data, accounts)
    return Result(**figures.to_dict(), _run_data=run_data, _accounts=accounts)
