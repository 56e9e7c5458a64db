"""Loads a mesh, and runs both phases on it."""

from os import PathLike
from pathlib import Path

from common.errors import InputError
from gridtide.inputs.plain_data import plain_data
from gridtide.inputs.shipped import locate
from gridtide.observer.results.folder import check_output_folder
from gridtide.observer.wireless.run import MeshRun
from wireless_controller.building import read_mesh, with_settings
from wireless_controller.mesh import Mesh
from wireless_controller.offline.design import Design
from wireless_controller.offline.design_file import read_design
from wireless_controller.offline.phase import design_mesh
from wireless_controller.online.phase import operate_mesh
from wireless_controller.progress import Listener


def load_mesh(path_or_name: str | PathLike[str]) -> Mesh:
    return read_mesh(locate(path_or_name, "mesh"))


def plan_mesh(
    source: str | PathLike[str],
    solver: str | None,
    iterations: int | None,
    design: str | PathLike[str] | None,
    out: str | PathLike[str] | None,
    **online: object,
) -> tuple[Mesh, Design | None]:
    """The mesh with the options in force, and any saved design. Checks all before any work."""
    if design and iterations is not None:
        raise InputError("--design skips the offline phase that --iterations sets. Drop one.")
    # One at a time, so that an error names its flag.
    mesh = with_settings(load_mesh(source), "--solver", solver=solver)
    mesh = with_settings(mesh, "--iterations", offline={"iterations": plain_data(iterations)})
    for key, value in online.items():
        mesh = with_settings(mesh, f"--{key}", online={key: plain_data(value)})
    saved = read_design(Path(design), mesh) if design else None
    check_output_folder(out, "wireless")
    return mesh, saved


def run_mesh(
    mesh: Mesh, *, design: Design | None = None, seed: int = 0, listener: Listener | None = None
) -> MeshRun:
    """Design the mesh, unless a design is given, and then operate it."""
    design = design or design_mesh(mesh, seed=seed, listener=listener)
    return MeshRun(mesh, design, operate_mesh(mesh, design, seed=seed, listener=listener), seed)
