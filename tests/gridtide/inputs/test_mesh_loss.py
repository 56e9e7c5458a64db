"""The loss model `mesh`: from a mesh's file to the delivery of each meter's messages."""

import json

import numpy as np
import pytest

import gridtide
from common.errors import InputError
from common.loss.injector import LossInjector
from common.loss.mesh_figures import MeshFigures, NodeLoss
from common.loss.models.mesh import MeshLoss
from common.loss.rules import parse_rules
from common.model.names import NameRun, Names
from common.protocol.messages.base import BadMessage
from common.protocol.messages.codec import decode, encode
from common.protocol.settings import settings_from_wire
from common.protocol.topics import Topics
from gridtide.inputs.loading import load_scenario, run_settings
from gridtide.inputs.options import RunOptions
from gridtide.runtime.wireless import load_mesh
from gridtide.studies.sweeps.variations import parse_variations, plan_cases
from tests.support.meshes import line_document, line_mesh
from wireless_controller.building import build_mesh, standalone_json
from wireless_controller.controller import Controller

NODES = [
    NodeLoss("a", 0, 0),
    NodeLoss("b", 0.1, 0.2),
    NodeLoss("c", 0.3, 0.4),
    NodeLoss("d", 0.5, 1),
]
BRIEF = {"offline": {"iterations": 200}, "online": {"slots": 300}}


def homes(count):
    return Names([NameRun("home", 1, count)])


def placed(count, **placement):
    figures = MeshFigures(NODES, {name.replace("_", "-"): at for name, at in placement.items()})
    return MeshLoss(model="mesh").with_figures(figures, homes(count))


def node_of_each(rule):
    spans = sorted((*span, node.id) for node in rule.nodes for span in node.spans)
    return "".join(name * length for _, length, name in spans)


def test_meters_spread_from_near_to_far_around_those_with_a_place():
    assert node_of_each(placed(2)) == "bd"
    assert node_of_each(placed(6)) == "bbccdd"
    assert node_of_each(placed(4, home_2=0, home_3=2, elsewhere=1)) == "bacd"
    assert node_of_each(placed(1, home_1=3)) == "d"


def test_a_million_meters_make_a_small_rule():
    assert len(placed(1_000_000, home_77=0).model_dump_json()) < 500


def test_each_meter_loses_its_nodes_rates_however_the_hosts_split_them():
    rule, names = placed(6, home_6=0), homes(6)

    def lost(start, stop):
        injector = LossInjector([rule], 1, start, names.between(start, stop))
        return np.array(
            [[delivery.lost for delivery in injector.deliveries(n)] for n in range(1, 3001)]
        )

    whole = lost(0, 6)
    down, up = whole.mean(axis=0)
    assert up == pytest.approx([0.1, 0.1, 0.3, 0.3, 0.5, 0], abs=0.03)
    assert down == pytest.approx([0.2, 0.2, 0.4, 0.4, 1, 0], abs=0.03)
    assert np.array_equal(whole, np.concatenate([lost(0, 3), lost(3, 6)], axis=2))


def test_a_rule_from_outside_reads_no_file_and_the_utility_takes_none_without_figures():
    named = placed(6).model_dump(mode="json", exclude_none=True) | {"file": "mesh.yaml"}
    with pytest.raises(InputError, match="no file is read here"):
        parse_rules(named, homes(6), None, "The request")
    for rule in (named, {"model": "mesh"}):
        with pytest.raises(BadMessage):
            settings_from_wire({"loss": [rule]})


@pytest.mark.slow
def test_distant_meters_of_the_shipped_mesh_lose_more_and_the_run_converges():
    nodes = run_settings(load_scenario("six-homes"), RunOptions(loss="mesh")).loss[0].nodes
    assert [node.spans for node in nodes] == [[(meter, 1)] for meter in range(6)]
    for rates in ([node.up for node in nodes], [node.down for node in nodes]):
        assert rates[0] < 0.05 and 0.25 < rates[-1] < 0.75
        assert np.corrcoef(rates, np.arange(6))[0, 1] > 0.8
    result = gridtide.run("six-homes", loss="mesh", transport="memory")
    assert result.status == "converged" and result.messages["lost"] > 0
    assert result.objective == pytest.approx(result.optimum, rel=1e-4)


def test_a_sweep_varies_the_mesh_and_gets_the_controllers_figures(tmp_path):
    for name, attempts in (("once", 1), ("twice", 2)):
        document = line_document(**BRIEF, meters={"attempts": attempts})
        (tmp_path / f"{name}.json").write_text(json.dumps(document))
    street = {"supply": {"cost": {"linear": 1}}, "homes": [{"id": 1}, {"id": 2}]}
    path = tmp_path / "street.json"
    path.write_text(json.dumps(street | {"loss": {"model": "mesh", "file": "once.json"}}))
    cases = plan_cases(
        str(path), parse_variations(["loss.mesh.file=once.json,twice.json"]), RunOptions(), 1
    )
    once, twice = (case.settings.loss[0] for case in cases)
    assert once.file is None and once.nodes[-1].up > twice.nodes[-1].up > 0

    controller = Controller(load_mesh(tmp_path / "once.json"), Topics())
    controller.work()
    published = decode(encode(controller.latest)).figures
    assert MeshLoss(model="mesh").with_figures(published, homes(2)) == once


def test_a_mesh_that_is_missing_or_holds_no_meter_is_refused(tmp_path):
    (tmp_path / "bare.json").write_text(json.dumps(line_document(collector=None)))
    for name, message in (("gone.yaml", "gone.yaml"), ("bare.json", "no collector")):
        with pytest.raises(InputError, match=message):
            gridtide.run("six-homes", loss={"model": "mesh", "file": str(tmp_path / name)})


def test_the_controller_says_why_it_has_no_figures():
    controller = Controller(line_mesh(**BRIEF, collector=None), Topics())
    controller.work()
    latest = controller.latest
    assert (latest.phase, latest.figures) == ("finished", None)
    assert "no collector" in latest.trouble
    assert [latest.history[phase]["done"][-1] for phase in ("offline", "online")] == [200, 300]


@pytest.mark.parametrize("name", ["mesh-8", "metering-mesh"])
def test_a_standalone_copy_is_the_same_mesh(name):
    mesh = load_mesh(name)
    assert build_mesh(json.loads(standalone_json(mesh))).scenario == mesh.scenario
