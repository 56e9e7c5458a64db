"""Reading meshes, and refusing bad ones."""

import json

import numpy as np
import pytest

from common.errors import InputError
from gridtide.runtime.wireless import load_mesh
from tests.support.meshes import line_document, line_mesh
from wireless_controller.building import build_mesh, with_settings


def test_mesh_8_has_the_published_parameters():
    mesh = load_mesh("mesh-8")
    assert (mesh.sender.size, mesh.source.size) == (30, 56)
    assert mesh.noise == pytest.approx([0.008, *[0.002] * 6, 0.008])
    assert mesh.max_capacity == pytest.approx(2.6262, abs=1e-4)
    loads = dict(zip(mesh.flow_names(), mesh.flow_load, strict=True))
    assert [loads["1", "8"], loads["8", "2"], loads["6", "1"]] == [0.73, 0.77, 0.75]
    assert (mesh.sender[mesh.reverse_link] == mesh.receiver).all()


@pytest.mark.parametrize(
    "content",
    [
        b"id,x,y\na,0,0\nb,50.5,0\nc,100,0\n",
        "Survey\n\nID;X (m);Y (m)\na;0;0\nb;50,5;0\nc;100;0\n".encode("utf-16"),
        b"id,x_m,y_m\na,0,0\nb,50.5,0\nc,100,0\n",
        b"a,0,0\nb,50.5,0\nc,100,0\n",
    ],
)
def test_nodes_come_from_a_table_beside_the_scenario(tmp_path, content):
    (tmp_path / "nodes.csv").write_bytes(content)
    document = {**line_document(neighbours={"range_m": 60}), "nodes": {"file": "nodes.csv"}}
    (tmp_path / "street.json").write_text(json.dumps(document))
    mesh = load_mesh(tmp_path / "street.json")
    assert (mesh.scenario.name, mesh.nodes) == ("street", ("a", "b", "c"))
    assert np.array_equal(mesh.position_m, [[0, 0], [50.5, 0], [100, 0]])


def at(*places):
    return [{"id": name, "x_m": x, "y_m": 0} for name, x in places]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"neighbours": [["a", "b"]]}, "disconnected.*between 'b' and 'c'.*range_m to 50"),
        ({"neighbours": {"range_m": 10}}, "disconnected, and 2 of its 3"),
        ({"neighbours": [["a", "a"]]}, "paired with itself"),
        ({"nodes": at(("a", 0), ("b", 0))}, r"'a' and 'b' are both at \(0, 0\)"),
        ({"nodes": at(("a", 0), ("a", 9))}, "'a' is used twice"),
        ({"nodes": at(("a", 0), ("all", 9))}, "another id"),
        ({"nodes": at(("a", 0))}, "at least 2"),
        ({"nodes": at(*((n, n) for n in range(501)))}, "limit is 500"),
        ({"nodes": at(*((n, n / 9) for n in range(102)))}, "directed links, and the limit"),
        ({"flows": [{"from": "a", "to": "bb"}]}, "flows entry 1: there is no node 'bb'.*'b'"),
        ({"flows": [{"from": "a", "to": ["all", "z"]}]}, "no node 'z'"),
        ({"flows": [{"from": "a", "to": "a"}]}, "sends to itself"),
        ({"flows": [{"from": "a", "to": "b"}] * 2}, "already in an earlier entry"),
        ({"collector": "z"}, "collector: there is no node 'z'"),
        ({"meters": {"placement": {"home": "z"}}}, "'home': there is no node 'z'"),
        ({"radio": {"reference_gain": -30}}, "reference_gain: -30.*not decibels"),
        ({"radio": {"self_gain": float("nan")}}, "self_gain.*nan"),
        ({"radio": {"noise": 1e9}}, "signal-to-noise"),
        ({"radio": {"tones": 3, "mask": [1, 2]}}, "mask has 2 values"),
        ({"radio": {"fadeing": "slow"}}, "Did you mean 'fading'"),
        ({"online": {"prices": "adaptve"}}, "Did you mean 'adaptive'"),
        ({"solver": "scal"}, "Did you mean 'scale'"),
        ({"format": 2, "antennas": 4}, "format 2 is newer"),
    ],
)
def test_a_bad_mesh_is_refused_in_words(change, message):
    with pytest.raises(InputError, match=f"^line.yaml.*{message}"):
        build_mesh({**line_document(), **change}, "line.yaml")


def test_settings_change_only_what_is_given_and_are_checked():
    mesh = line_mesh()
    changed = with_settings(mesh, solver=None, online={"load": 0.5, "slots": None})
    assert (changed.scenario.online.load, changed.scenario.online.slots) == (0.5, 1000)
    assert changed.fingerprint() == mesh.fingerprint() != line_mesh(radio={"mask": 4}).fingerprint()
    with pytest.raises(InputError, match="slots"):
        with_settings(mesh, online={"slots": 0})
