"""Loads a mesh, runs both phases on it, and writes the results."""

import json
from os import PathLike
from pathlib import Path

from gridtide.inputs.shipped import locate
from observer.results.folder import output_folder
from observer.wireless.report import render_report
from observer.wireless.result import MeshRun
from wireless_controller.building import read_mesh
from wireless_controller.mesh import Mesh
from wireless_controller.offline.design import Design
from wireless_controller.offline.design_file import design_document
from wireless_controller.offline.phase import design_mesh
from wireless_controller.online.phase import operate_mesh
from wireless_controller.progress import Listener


def load_mesh(path_or_name: str | PathLike[str]) -> Mesh:
    return read_mesh(locate(path_or_name, "mesh"))


def run_mesh(
    mesh: Mesh, *, design: Design | None = None, seed: int = 0, listener: Listener | None = None
) -> MeshRun:
    """Design the mesh, unless a design is given, and then operate it."""
    design = design or design_mesh(mesh, seed=seed, listener=listener)
    return MeshRun(mesh, design, operate_mesh(mesh, design, seed=seed, listener=listener), seed)


def write_run(run: MeshRun, path: str | Path) -> None:
    documents = {"result.json": run.result, "design.json": design_document(run.mesh, run.design)}
    with output_folder(path, "wireless") as folder:
        for name, document in documents.items():
            text = json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False)
            (folder / name).write_text(text + "\n", encoding="utf-8")
        (folder / "report.html").write_text(render_report(run), encoding="utf-8")
