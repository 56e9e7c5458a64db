"""Sentences on what was assumed in a scenario, and on what looks wrong in it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from common.basics.arrays import Floats, Mask
from common.files.recording import Assumption
from common.files.series.reader import Reading
from common.model.connection import by_slot
from common.model.homes import Homes
from common.model.supply import Supply
from common.scenario.events import Event
from common.values.sampler import PlacedNote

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


def merged_notes(notes: Iterable[str], source: str) -> list[str]:
    """Each note once. One that many devices share names the first, and counts the rest."""
    alike: dict[str, list[str]] = defaultdict(list)
    for note in dict.fromkeys(notes):
        alike[note.sentence if isinstance(note, PlacedNote) else note].append(note)
    merged = []
    for sentence, (first, *others) in alike.items():
        if isinstance(first, PlacedNote):
            place = first.place.removeprefix(f"{source}, ")
            more = f" (and {len(others):,} more)" * bool(others)
            sentence = f"{place[0].upper()}{place[1:]}{more}: {sentence}."
        merged.append(sentence)
    return merged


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


def connection_notes(
    supply: Supply, homes: Homes, events: Sequence[Event], slot_labels: Sequence[str]
) -> Iterator[str]:
    """Feed-in prices that do not act as one might expect."""
    if supply.kinks_kw.size and supply.kinks_kw[0] == 0:
        yield (
            "The piecewise cost changes its price at 0 kW, as a feed-in price would. In a run that "
            "applies to the total load, so a home earns the higher price while its neighbours "
            "import. For each home's own feed-in price, give the price of imports as `linear`, and "
            "the home an `export_price`."
        )
    connection = homes.connection
    priced = np.asarray(np.isfinite(by_slot(connection.export_price)).any(axis=1))
    if (shut := priced & ~connection.least_net_kw().any(axis=1)).any():
        yield (
            f"export_price has no effect for {_some_homes(homes, shut)}: export_limit_kw is 0, "
            "which is its default. Raise it to allow exports."
        )
    if not (priced | homes.has_fees).any():
        return
    for event in (None, *events):
        homes = homes if event is None else event.changed_homes(homes)
        if (choosing := homes.chooses_direction).any():
            first = homes.between(int(choosing.argmax()), int(choosing.argmax()) + 1)
            slot = int(first.connection.choices(*first.net_range_kw()).argmax())
            yield (
                f"A kWh exported earns more than a kWh imported costs for "
                f"{_some_homes(homes, choosing)}, first at {slot_labels[slot]}: export_price "
                "exceeds linear + import_fee. Importing or exporting is an on/off choice in such "
                "slots, so a run proves a lower bound and gives no optimum."
            )
            return


def _some_homes(homes: Homes, chosen: Mask) -> str:
    more = np.count_nonzero(chosen) - 1
    return f"home {homes.names[int(chosen.argmax())]!r}" + f" and {more:,} more" * bool(more)


def _most_kwh_a_day(homes: Homes) -> Floats:
    """Each home's uncoordinated use on its heaviest day. A shorter horizon is scaled to a day."""
    hours = homes.slot_hours
    plan_kw = homes.plan_of(lambda table: np.maximum(table.uncoordinated_kw(hours), 0))
    total_kw = np.pad(np.abs(homes.net_kw(plan_kw)).cumsum(axis=1), ((0, 0), (1, 0)))
    day = int(np.clip(round(24 / hours), 1, homes.slots))
    most: Floats = (total_kw[:, day:] - total_kw[:, :-day]).max(axis=1) * 24 / day
    return most
