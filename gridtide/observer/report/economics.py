"""The parts of a run's report about money: baselines, bills, sensitivities and the theory."""

import numpy as np
from msgspec import UNSET

from common.basics import wording
from common.basics.wording import amount
from common.protocol.messages.meters import HomeState
from gridtide.observer.analysis.baselines import BaselineFigures
from gridtide.observer.analysis.figures import RunFigures
from gridtide.observer.analysis.run_data import RunData
from gridtide.observer.outcome import OutcomeFigures
from gridtide.observer.report import page, summary_text

_MOST_BILLS_IN_A_TABLE = 20
_BINS = 40
_GAP_TERMS = {
    "step": "the step",
    "staleness": "stale answers",
    "first_price": "the first price",
    "early_rounds": "the rounds before the counted ones",
    "rounding": "rounding",
}


def baseline_blocks(result: RunFigures) -> list[page.Block]:
    outcome = result.outcome
    charged = bool(outcome.fees or any(each.fees for each in result.baselines.values()))

    def beyond_rounding(cost: float) -> float:
        return cost if abs(cost) > 1e-9 * abs(outcome.objective) else 0

    def costs(day: OutcomeFigures | BaselineFigures) -> list[str]:
        parts = [day.objective, day.supply_cost, day.discomfort] + [day.fees] * charged
        return [amount(beyond_rounding(part)) for part in parts]

    def loads(overload_kwh: float, day: RunFigures | BaselineFigures) -> list[str]:
        factor = "-" if day.load_factor is None else f"{day.load_factor:.3f}"
        return [wording.rounded(overload_kwh), f"{day.peak_kw:,.1f}", factor]

    rows, warnings = [["This run", *costs(outcome), "-", *loads(outcome.overload_kwh, result)]], []
    for key, each in result.baselines.items():
        name = title = summary_text.BASELINES[key]
        if each.price is not UNSET:
            name += f", {each.price:.3g} per kWh"
        if fault := summary_text.baseline_violation(each):
            name += " (not allowed)"
            warnings.append(page.Paragraph(f"{title}: this baseline {fault}.", warning=True))
        change = summary_text.signed(beyond_rounding(each.objective - outcome.objective))
        rows.append([name, *costs(each), change, *loads(each.overload_kwh, each)])
    columns = ["", "Objective", "Supply", "Discomfort"] + ["Fees"] * charged
    columns += ["Extra cost", "Overload kWh", "Peak kW", "Load factor"]
    caption = (
        "At a flat price, elastic devices respond to it and deferrable ones spread evenly. Under a "
        "tariff only, every home answers one broadcast of prices, with no feedback. Uncoordinated, "
        "every device runs as soon and as much as it likes, within its home's connection."
    )
    table = page.TableBlock(columns, rows, caption=caption)
    return [page.Heading("What coordination gains"), table, *warnings]


def bill_blocks(result: RunFigures, run: RunData) -> list[page.Block]:
    homes, accounts = run.scenario.homes, run.accounts
    totals = {"The homes pay": amount(result.payments["homes"])}
    if charged := bool(homes.has_fees.any()):
        totals["Of that, fees"] = amount(float(accounts.fees.sum()))
    if result.payments["other_load"]:
        totals["The other load pays"] = amount(result.payments["other_load"])
    if result.utility_profit is not None:
        totals["Supply costs"] = amount(result.supply_cost)
        totals["The utility's profit"] = amount(result.utility_profit)
    blocks: list[page.Block] = [page.Heading("Bills at the final prices"), page.Stats(totals)]
    caption = f"Each home pays each slot's price for its net load{', and its fees' * charged}. "
    caption += "bills.csv lists every home."
    if len(homes) <= _MOST_BILLS_IN_A_TABLE:
        columns = {"Energy kWh": accounts.energy_kwh, "Bill": accounts.bill}
        columns |= {"Of that, fees": accounts.fees} if charged else {}
        columns |= {"Discomfort": accounts.discomfort}
        rows = [
            {"Home": name}
            | {key: amount(round(values[home], 9) + 0.0) for key, values in columns.items()}
            | {"Ended": HomeState(run.states[home]).name.lower()}
            for home, name in enumerate(homes.names)
        ]
        return [*blocks, page.table_of(rows, "", caption)]
    bills = accounts.bill
    # Equal bills differ by rounding, which is too narrow a range to divide.
    margin = 1e-6 * float(np.abs(bills).max()) or 0.5
    counts, edges = np.histogram(bills, _BINS, (bills.min() - margin, bills.max() + margin))
    bars = {
        "type": "bar",
        "x": (edges[1:] + edges[:-1]) / 2,
        "y": counts,
        "marker": {"color": page.BLUE},
        "hovertemplate": "About %{x:.4g}: %{y:,} homes<extra></extra>",
    }
    axes = {"xaxis": page.axis("Bill"), "yaxis": page.axis("Homes")}
    layout = axes | {"bargap": 0.08, "height": 260}
    return [*blocks, page.Figure("How the bills are spread", caption, [bars], layout, wide=True)]


def sensitivity_blocks(result: RunFigures) -> list[page.Block]:
    if not result.sensitivities:
        return []
    rows = [
        [entry.parameter, *map(summary_text.signed, (entry.per_percent, entry.derivative))]
        for entry in sorted(result.sensitivities, key=lambda entry: -abs(entry.per_percent))
    ]
    caption = "The change in the optimal objective, read from this run's schedules and prices."
    if result.status != "converged":
        caption += " The run did not prove that they are optimal, so these may be off."
    columns = ["Parameter", "If it grows by 1%", "Per unit added"]
    return [
        page.Heading("What the objective is sensitive to"),
        page.TableBlock(columns, rows, caption=caption),
    ]


def theory_blocks(result: RunFigures) -> list[page.Block]:
    theory = result.theory
    if theory is None:
        return []
    blocks: list[page.Block] = [page.Heading("The theory beside the measurement")]
    if (terms := theory.gap_terms) and theory.counted_rounds is not None:
        rows = [
            [name, *("-" if value is None else amount(value) for value in values)]
            for name, *values in (
                ("Objective above the optimum", theory.gap, theory.gap_bound),
                ("Load above the mean supply, kW", theory.violation_kw, theory.violation_bound_kw),
            )
        ]
        parts = ", ".join(f"{terms[key]:,.3g} for {name}" for key, name in _GAP_TERMS.items())
        caption = (
            f"A constant step of {theory.step:.3g}, over "
            f"{wording.count(theory.counted_rounds, 'counted round')}. The oldest held answer "
            f"was {theory.mean_staleness:.3g} rounds old on average, and "
            f"{theory.max_staleness} at most. The bound on the objective adds {parts}."
        )
        blocks.append(page.TableBlock(["", "Measured", "Bound"], rows, caption=caption))
    return [*blocks, page.Paragraph(theory.note)] if theory.note else blocks
