"""Gives `mesh` loss rules their figures before a run. Without such a rule nothing heavy loads."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from common.loss.base import LossRule
from common.loss.mesh_figures import MeshFigures
from common.loss.models.mesh import MeshLoss
from common.loss.rules import resolve_rules
from common.model.names import Names
from gridtide.inputs.shipped import shipped

if TYPE_CHECKING:
    from wireless_controller.mesh import Mesh

DEFAULT_MESH = "metering-mesh"
_MOST_REMEMBERED = 64
# By the mesh's content, since a sweep asks once for each case and a file may change.
_remembered: dict[bytes, MeshFigures] = {}


def derived(rules: Sequence[LossRule], names: Names, only_files: bool = False) -> list[LossRule]:
    """The rules with their meshes' loss rates. `only_files` skips rules that name no file."""
    if all(rule.is_complete() for rule in rules):
        return list(rules)
    complete = [
        rule.with_figures(_figures(_path(rule)), names)
        if isinstance(rule, MeshLoss) and not rule.is_complete() and (rule.file or not only_files)
        else rule
        for rule in rules
    ]
    return resolve_rules(complete, names, None, "With the mesh's figures")


def check_meshes(rules: Sequence[LossRule]) -> None:
    for rule in rules:
        if isinstance(rule, MeshLoss) and rule.file:
            _metering_mesh(_path(rule))


def controllers_mesh(rules: Sequence[LossRule]) -> Path:
    """The mesh that runs beside a neighbourhood: the first that its rules name."""
    named = (_path(rule) for rule in rules if isinstance(rule, MeshLoss) and rule.file)
    return next(named, shipped("mesh")[DEFAULT_MESH])


def _path(rule: MeshLoss) -> Path:
    return Path(rule.file) if rule.file else shipped("mesh")[DEFAULT_MESH]


def _metering_mesh(path: Path) -> "Mesh":
    from wireless_controller.building import read_mesh
    from wireless_controller.meter_loss import meter_nodes

    mesh = read_mesh(path)
    meter_nodes(mesh)
    return mesh


def _figures(path: Path) -> MeshFigures:
    """The mesh's own seed is always 0: a run's seed changes the messages lost, not the rates."""
    from wireless_controller.building import standalone_json
    from wireless_controller.meter_loss import mesh_figures
    from wireless_controller.offline.phase import design_mesh
    from wireless_controller.online.phase import operate_mesh

    mesh = _metering_mesh(path)
    if (content := standalone_json(mesh)) not in _remembered:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        design = design_mesh(mesh)
        _remembered[content] = mesh_figures(mesh, design, operate_mesh(mesh, design))
    return _remembered[content]
