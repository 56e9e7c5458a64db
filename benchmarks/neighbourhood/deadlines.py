"""What loss costs, in excess cost and in overload, when the day starts at a deadline."""

from collections.abc import Mapping, Sequence
from typing import Any

from benchmarks.neighbourhood._fleets import feeder
from gridtide.studies.deadlines.search import cost_of_loss
from gridtide.studies.tables import energy_text, grouped, share_text, spread

Table = list[list[str]]

DEADLINE = 10
# On feeder-420. With every message lost, the target is the uncoordinated cost itself.
_MOST_EXCESS_COST = {"30%": 1e-4, "60%": 2e-3, "80%": 2.5e-2}
_DEADLINES = (5, 10, 20, 30)
_LOSSES = ("0%", "30%", "60%")


def _cell(figures: Mapping[str, float]) -> str:
    return f"{share_text(figures['excess_cost'])}, {energy_text(figures['overload_kwh'])} kWh"


def _medians(runs: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    return {metric: spread(runs, metric)[1] for metric in ("excess_cost", "overload_kwh")}


def with_targets() -> tuple[Table, bool]:
    result = cost_of_loss("feeder-420", losses=[*_MOST_EXCESS_COST, "100%"], deadlines=[DEADLINE])
    table, met = [["Loss", "Excess cost and overload", "Target"]], True
    uncoordinated = result.baselines["uncoordinated"]["excess_cost"]
    for (loss,), runs in grouped(result.runs, ["loss"]).items():
        medians = _medians(runs)
        if (most := _MOST_EXCESS_COST.get(loss)) is None:
            met &= abs(medians["excess_cost"] - uncoordinated) < 1e-9
        else:
            met &= medians["excess_cost"] <= most
        target = f"Uncoordinated: {share_text(uncoordinated)}" if most is None else share_text(most)
        table.append([loss, _cell(medians), target])
    return table, met


def behind_a_limit(scenario: Any) -> Table:
    result = cost_of_loss(scenario, losses=_LOSSES, deadlines=_DEADLINES)
    table = [["Loss", *(f"Deadline {deadline}" for deadline in _DEADLINES)]]
    for (loss,), runs in grouped(result.runs, ["loss"]).items():
        table.append(
            [loss, *(_cell(_medians(own)) for own in grouped(runs, ["deadline"]).values())]
        )
    for name, title in (("uncoordinated", "Uncoordinated"), ("tariff_only", "Tariff only")):
        table.append([title, *[_cell(result.baselines[name])] * len(_DEADLINES)])
    return table


def measure() -> tuple[dict[str, Table], bool]:
    capped = feeder(420)
    capped["supply"]["limit_kw"] = 2450
    targets, met = with_targets()
    return {
        f"feeder-420, with a deadline of {DEADLINE}": targets,
        "feeder-420, limited to 2,450 kW": behind_a_limit(capped),
        "capped-street": behind_a_limit("capped-street"),
    }, met


def main() -> bool:
    tables, met = measure()
    print("Excess cost and overload, as medians of five seeds")
    for title, table in tables.items():
        print(f"\n{title}")
        for first, *cells in table:
            print(f"{first:<14}{''.join(f'{cell:>26}' for cell in cells)}")
    return met


if __name__ == "__main__":
    raise SystemExit(0 if main() else 1)
