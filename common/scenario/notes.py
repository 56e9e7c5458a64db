"""Sentences on what was assumed in a scenario, and on what looks wrong in it."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from common.basics.arrays import Floats
from common.files.recording import Assumption
from common.files.series.reader import Reading
from common.model.homes import Homes

IMPLAUSIBLE_KWH_A_DAY = 1000.0
_MOST_FILES_NAMED = 3


def reading_notes(readings: Iterable[Reading]) -> list[str]:
    """Each of the reader's assumptions once, after the files that it concerns."""
    files_of: dict[str, dict[str, None]] = defaultdict(dict)
    for reading in readings:
        for note in reading.notes:
            if isinstance(note, Assumption):
                files_of[note][reading.file] = None
    sentences = []
    for note, files in files_of.items():
        more = len(files) - _MOST_FILES_NAMED
        named = ", ".join(list(files)[:_MOST_FILES_NAMED]) + f" and {more:,} more" * (more > 0)
        sentences.append(f"{named}: {note}.")
    return sentences


def household_notes(homes: Homes) -> list[str]:
    """Homes whose use suggests a wrong unit, or a running total that was read as use."""
    kwh = np.concatenate([_most_kwh_a_day(chunk) for _, _, chunk in homes.chunks()])
    if not (many := np.count_nonzero(kwh.round(6) >= IMPLAUSIBLE_KWH_A_DAY)):
        return []
    others = f" So do {many - 1:,} more homes." if many > 2 else " So does one more." * (many - 1)
    return [
        f"Home {homes.names[int(kwh.argmax())]!r} uses {kwh.max():,.0f} kWh a day, far more than "
        f"a household.{others} Check for W given as kW, and for a meter's running total."
    ]


def _most_kwh_a_day(homes: Homes) -> Floats:
    """Each home's uncoordinated use on its heaviest day. A shorter horizon is scaled to a day."""
    hours = homes.slot_hours
    plan_kw = homes.plan_of(lambda table: np.maximum(table.uncoordinated_kw(hours), 0))
    total_kw = np.pad(np.abs(homes.net_kw(plan_kw)).cumsum(axis=1), ((0, 0), (1, 0)))
    day = int(np.clip(round(24 / hours), 1, homes.slots))
    most: Floats = (total_kw[:, day:] - total_kw[:, :-day]).max(axis=1) * 24 / day
    return most
