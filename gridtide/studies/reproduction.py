"""Finds the studies, and writes their data and their report."""

import json
from collections.abc import Mapping
from pathlib import Path

from common.basics.plugins import discover
from common.errors import InputError, suggest
from gridtide.observer.report.page import Block, Heading, Paragraph, render_page
from gridtide.observer.results.folder import output_folder
from gridtide.studies.experiments.base import Data, Study

FORMAT = 1
_SOURCE = (
    "The chapters are those of N. Gatsis, Resource Management in Wireless Networks and the Smart "
    "Power Grid, PhD thesis, 2012."
)


def find_studies(name: str | None = None) -> dict[str, Study]:
    """The study of that name, or else all."""
    studies: dict[str, Study] = discover("gridtide.studies.experiments", "STUDY")
    if name is None:
        return studies
    if (key := name.lower().replace("-", "").replace(" ", "")) not in studies:
        raise InputError(f"There is no study {name!r}. {suggest(name, studies)}")
    return {key: studies[key]}


def to_json(found: Mapping[str, Data]) -> str:
    studies = find_studies()
    entries = {
        name: {
            "title": studies[name].title,
            "notes": studies[name].notes,
            "table": [studies[name].header, *studies[name].table(data)],
            "data": data,
        }
        for name, data in found.items()
    }
    return json.dumps({"format": FORMAT, "studies": entries}, allow_nan=False)


def write_reproduction(found: Mapping[str, Data], folder: Path) -> None:
    blocks: list[Block] = []
    for name, data in found.items():
        study = find_studies()[name]
        blocks += [Heading(study.title), *map(Paragraph, study.notes)]
        blocks += [*study.tables(data), *study.figures(data)]
    with output_folder(folder, "reproduce") as staging:
        (staging / "studies.json").write_text(to_json(found) + "\n", encoding="utf-8")
        if list(found) == ["loss"]:
            page = render_page("The cost of loss", "gridtide reproduce loss", blocks)
        else:
            page = render_page("Published results beside ours", _SOURCE, blocks)
        (staging / "report.html").write_text(page, encoding="utf-8")
