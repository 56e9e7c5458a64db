"""The result of `gridtide wireless`, as Python callers get it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

from common.basics.wording import count
from gridtide.observer.results.base import BaseResult
from gridtide.observer.results.plots import Files, report_files
from gridtide.observer.wireless.report import report_page
from gridtide.observer.wireless.run import FORMAT, MeshRun
from wireless_controller.offline.design_file import design_document


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeshResult(BaseResult):
    """A mesh's design and operation. Its attributes are the keys of `result.json`."""

    _FORMAT: ClassVar[int] = FORMAT
    _TABLES: ClassVar[Mapping[str, str | None]] = dict.fromkeys(("nodes", "links", "flows"))

    kind: str = "wireless"
    format: int
    mesh: str
    seed: int
    solver: str
    offline: dict[str, Any]
    online: dict[str, Any]
    nodes: list[dict[str, Any]]
    links: list[dict[str, Any]]
    flows: list[dict[str, Any]]
    notes: list[str] = field(default_factory=list)

    def _summary(self) -> tuple[str, list[str]]:
        online = self.online
        sentences = [
            f"The design's objective is {self.offline['objective']:,.2f} nats.",
            f"In {count(online['slots'], 'slot')} it delivered {online['delivered']:,.0f} of "
            f"{online['offered']:,.0f} nats.",
        ]
        return f"{self.mesh}: {count(len(self.nodes), 'node')}", [*sentences, *self.notes]

    def __repr__(self) -> str:
        return f"<MeshResult of {self.mesh!r}: objective {self.offline['objective']}>"


def mesh_result(run: MeshRun) -> MeshResult:
    files: Files = {
        "design.json": partial(_design_json, run),
        **report_files(partial(report_page, run)),
    }
    return MeshResult(**run.result, notes=run.warnings(), _files=files)


def _design_json(run: MeshRun) -> str:
    document = design_document(run.mesh, run.design)
    return json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
