"""Measures the manual's figures for the cost of loss again: `python -m docs.scripts.cost_of_loss`.

It rewrites their tables in README.md, benchmarks.md and reproduction.md, and draws their picture.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.neighbourhood.deadlines import Table, measure
from gridtide.observer.report.page import render_page
from gridtide.studies.deadlines.result import figure_pair
from gridtide.studies.experiments.base import Data
from gridtide.studies.experiments.loss import STREET, STUDY
from tests.support.mosquitto import find_tool

DOCS = Path(__file__).parents[1]
PICTURE = DOCS / "images" / "cost-of-loss.png"


def draw(costs: Data) -> None:
    runs = [run for run in costs["runs"] if run["method"] == "proximal" and run["loss"][-1] == "%"]
    figures = figure_pair(costs, runs, "deadline", ["loss"], f" on {STREET}")
    figures[1] = replace(figures[1], caption="Breaking the limit is cheap, so read both plots.")
    with sync_playwright() as playwright:
        chromium = find_tool("chromium", "chromium-browser", "google-chrome")
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1240, "height": 800}, device_scale_factor=1.5)
        page.set_default_timeout(180_000)
        page.set_content(render_page(STREET, "", figures))
        page.wait_for_selector("figure + figure .legend")
        page.locator("main").screenshot(path=PICTURE)


def replace_tables(page: Path, heading: str, tables: Iterable[Table]) -> None:
    """The first tables after the heading, in order."""

    def markdown(table: Table) -> str:
        header, *rows = (f"| {' | '.join(row)} |\n" for row in table)
        return "".join([header, "|---" * len(table[0]) + "|\n", *rows])

    before, after = page.read_text(encoding="utf-8").split(f"\n{heading}\n")
    texts = list(map(markdown, tables))
    after = re.sub(r"(?m)(^\|.*\n)+", lambda _: texts.pop(0), after, count=len(texts))
    page.write_text(f"{before}\n{heading}\n{after}", encoding="utf-8")


def replace_readme_rows(feeder: Table, street: Table, study: Table) -> None:
    def lossy(table: Table, column: str, kind: str = "") -> str:
        cells = {row[0]: row[table[0].index(column)] for row in table[1:]}
        return "; ".join(f"**{cells[loss + kind]}** at {loss} loss" for loss in ("30%", "60%"))

    uncontrolled = {row[0]: row[1] for row in street}
    rows = {
        "420 homes with room": f"{lossy(feeder, feeder[0][1])}; {feeder[-1][1]} at 100%",
        "60 homes behind": lossy(street, "Deadline 10"),
        "The same, with the losses in bursts": lossy(study, "Deadline 10", " in bursts"),
        "With independent loss, after 30": lossy(street, "Deadline 30"),
        "With no feedback": f"{uncontrolled['Uncoordinated']} uncoordinated; "
        f"{uncontrolled['Tariff only']} on a tariff alone",
    }
    readme = DOCS.parent / "README.md"
    text = readme.read_text(encoding="utf-8")
    for start, figures in rows.items():
        text, found = re.subn(rf"(?m)^(\| {start}[^|]*\|).*", rf"\1 {figures} |", text)
        assert found == 1, f"README.md has no row that starts {start!r}"
    readme.write_text(text, encoding="utf-8")


def write(benchmark: Sequence[Table], study: Data) -> None:
    replace_tables(DOCS / "benchmarks.md", "## The cost of loss: `deadlines`", benchmark)
    tables = [
        [list(map(str, row)) for row in (table.columns, *table.rows)]
        for table in STUDY.tables(study)
    ]
    replace_readme_rows(feeder=benchmark[0], street=benchmark[2], study=tables[1])
    replace_tables(DOCS / "reproduction.md", "## The cost of loss", tables)
    draw(study["cost_of_loss"])


def main() -> None:
    tables, met = measure()
    write(list(tables.values()), STUDY.run())
    print(f"Wrote the tables and {PICTURE}. Check the words around them.")
    if not met:
        raise SystemExit("The benchmark missed a target.")


if __name__ == "__main__":
    main()
