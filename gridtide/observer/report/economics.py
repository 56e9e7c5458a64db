"""The parts of a run's report about money: baselines, bills, sensitivities and the theory."""

import numpy as np

from common.basics import wording
from common.basics.arrays import Ints
from common.basics.wording import amount
from common.model.homes import Homes
from common.protocol.messages.meters import HomeState
from gridtide.observer.analysis.bills import Accounts
from gridtide.observer.analysis.figures import RunFigures
from gridtide.observer.outcome import Outcome
from gridtide.observer.report import summary_text
from gridtide.observer.report.page import BLUE, Block, Figure, Heading, Paragraph, Stats, TableBlock

_MOST_BILLS_IN_A_TABLE = 20
_BINS = 40
_GAP_TERMS = {
    "step": "the step",
    "staleness": "stale answers",
    "first_price": "the first price",
    "early_rounds": "the rounds before the counted ones",
    "rounding": "rounding",
}


def baseline_blocks(result: RunFigures, outcome: Outcome) -> list[Block]:
    parts = {"objective": "Objective", "supply_cost": "Supply", "discomfort": "Discomfort"}
    if outcome.fees or any(figures["fees"] for figures in result.baselines.values()):
        parts["fees"] = "Fees"

    def row(name: str, figures: dict[str, float], change: str) -> list[str]:
        factor, overload = figures["load_factor"], wording.rounded(figures["overload_kwh"])
        noise = 1e-9 * abs(figures["objective"])
        costs = (amount(figures[key] if abs(figures[key]) > noise else 0) for key in parts)
        peak = f"{figures['peak_kw']:,.1f}"
        return [name, *costs, change, overload, peak, "-" if factor is None else f"{factor:.3f}"]

    rows = [row("This run", result.to_dict() | outcome.figures(), "-")]
    for key, figures in result.baselines.items():
        price = f", {figures['price']:.3g} per kWh" if "price" in figures else ""
        allowed = " (not allowed)" if summary_text.baseline_violation(figures) else ""
        change = summary_text.signed(figures["objective"] - outcome.objective)
        rows.append(row(summary_text.BASELINES[key] + price + allowed, figures, change))
    warnings = [
        Paragraph(f"{summary_text.BASELINES[key]}: this baseline {fault}.", warning=True)
        for key, figures in result.baselines.items()
        if (fault := summary_text.baseline_violation(figures))
    ]
    columns = ["", *parts.values(), "Extra cost"]
    columns += ["Overload kWh", "Peak kW", "Load factor"]
    caption = (
        "At a flat price, elastic devices respond to it and deferrable ones spread evenly. Under a "
        "tariff only, every home answers one broadcast of prices, with no feedback. Uncoordinated, "
        "every device runs as soon and as much as it likes, within its home's connection."
    )
    table = TableBlock(columns, rows, caption=caption)
    return [Heading("What coordination gains"), table, *warnings]


def bill_blocks(result: RunFigures, homes: Homes, accounts: Accounts, states: Ints) -> list[Block]:
    totals = {"The homes pay": amount(result.payments["homes"])}
    if charged := bool(homes.has_fees.any()):
        totals["Of that, fees"] = amount(float(accounts.fees.sum()))
    if result.payments["other_load"]:
        totals["The other load pays"] = amount(result.payments["other_load"])
    if result.utility_profit is not None:
        totals["Supply costs"] = amount(result.supply_cost)
        totals["The utility's profit"] = amount(result.utility_profit)
    blocks: list[Block] = [Heading("Bills at the final prices"), Stats(totals)]
    caption = f"Each home pays each slot's price for its net load{', and its fees' * charged}. "
    caption += "bills.csv lists every home."
    if len(homes) <= _MOST_BILLS_IN_A_TABLE:
        columns = {"Energy kWh": accounts.energy_kwh, "Bill": accounts.bill}
        columns |= {"Of that, fees": accounts.fees} if charged else {}
        columns |= {"Discomfort": accounts.discomfort}
        rows = [
            [
                name,
                *(amount(round(column[home], 9) + 0.0) for column in columns.values()),
                HomeState(states[home]).name.lower(),
            ]
            for home, name in enumerate(homes.names)
        ]
        headers = ["Home", *columns, "Ended"]
        return [*blocks, TableBlock(headers, rows, "", caption)]
    bills = accounts.bill
    # Equal bills differ by rounding, which is too narrow a range to divide.
    margin = 1e-6 * float(np.abs(bills).max()) or 0.5
    counts, edges = np.histogram(bills, _BINS, (bills.min() - margin, bills.max() + margin))
    bars = {
        "type": "bar",
        "x": (edges[1:] + edges[:-1]) / 2,
        "y": counts,
        "marker": {"color": BLUE},
        "hovertemplate": "About %{x:.4g}: %{y:,} homes<extra></extra>",
    }
    layout = {
        "xaxis": {"title": {"text": "Bill"}},
        "yaxis": {"title": {"text": "Homes"}},
        "bargap": 0.08,
        "height": 260,
    }
    return [*blocks, Figure("How the bills are spread", caption, [bars], layout, wide=True)]


def sensitivity_blocks(result: RunFigures) -> list[Block]:
    if not result.sensitivities:
        return []
    rows = [
        [
            entry["parameter"],
            summary_text.signed(entry["per_percent"]),
            summary_text.signed(entry["derivative"]),
        ]
        for entry in sorted(result.sensitivities, key=lambda entry: -abs(entry["per_percent"]))
    ]
    caption = "The change in the optimal objective, read from this run's schedules and prices."
    if result.status != "converged":
        caption += " The run did not prove that they are optimal, so these may be off."
    columns = ["Parameter", "If it grows by 1%", "Per unit added"]
    return [
        Heading("What the objective is sensitive to"),
        TableBlock(columns, rows, caption=caption),
    ]


def theory_blocks(result: RunFigures) -> list[Block]:
    theory = result.theory
    if theory is None:
        return []
    blocks: list[Block] = [Heading("The theory beside the measurement")]
    if theory["gap_bound"] is not None:
        rows = [
            [name, *("-" if theory[key] is None else amount(theory[key]) for key in keys)]
            for name, *keys in (
                ("Objective above the optimum", "gap", "gap_bound"),
                ("Load above the mean supply, kW", "violation_kw", "violation_bound_kw"),
            )
        ]
        terms = theory["gap_terms"]
        parts = ", ".join(f"{terms[key]:,.3g} for {name}" for key, name in _GAP_TERMS.items())
        caption = (
            f"A constant step of {theory['step']:.3g}, over "
            f"{wording.count(theory['counted_rounds'], 'counted round')}. The oldest held answer "
            f"was {theory['mean_staleness']:.3g} rounds old on average, and "
            f"{theory['max_staleness']} at most. The bound on the objective adds {parts}."
        )
        blocks.append(TableBlock(["", "Measured", "Bound"], rows, caption=caption))
    return [*blocks, Paragraph(theory["note"])] if theory["note"] else blocks
