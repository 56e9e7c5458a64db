"""What holds for every stored format. The fixtures' own tests lie beside their readers'."""

import json
import re
from importlib.util import find_spec
from pathlib import Path

import msgspec
import numpy as np
import pytest
import yaml

import gridtide
from common.errors import InputError
from common.loss.rules import read_profile
from common.protocol.service_config import HostConfig, UtilityConfig
from gridtide.deploy.compose_file import compose_file
from gridtide.inputs.loading import load_loss
from gridtide.runtime.wireless import load_mesh
from smart_meter.agent.host import MeterHost
from tests.support.wiring import Wiring
from utility_node.agent.utility import Utility

FORMATS = Path(__file__).parent / "formats"


@pytest.mark.parametrize(
    "read", [gridtide.load_scenario, read_profile, load_mesh, gridtide.load_result]
)
@pytest.mark.parametrize("version", ["format: 2", "Format: '2'", "format: 2.0"])
def test_a_newer_file_is_refused_as_such_whatever_its_keys(tmp_path, read, version):
    (tmp_path / "new.yaml").write_text(f"weather: sunny\n{version}\n")
    with pytest.raises(InputError, match=r"new\.yaml: format 2.* is newer .* Upgrade"):
        read(tmp_path / "new.yaml")


def test_every_file_that_a_document_names_may_lie_under_the_home_folder(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / "trace.csv").write_text("lost\n0\n1\n1\n")
    names = gridtide.load_scenario("six-homes").homes.names
    assert load_loss({"model": "trace", "file": "~/trace.csv"}, names)[0].pattern == ["011"]

    (tmp_path / "nodes.csv").write_text("id,x,y\na,0,0\nb,20,0\n")
    mesh = {"nodes": {"file": "~/nodes.csv"}, "neighbours": {"range_m": 30}}
    (tmp_path / "mesh.json").write_text(json.dumps(mesh | {"flows": [{"from": "a", "to": "b"}]}))
    assert load_mesh(tmp_path / "mesh.json").nodes == ("a", "b")


def test_parts_of_format_1_run_as_their_scenario_does():
    host = HostConfig.from_bytes((FORMATS / "part-1" / "meter").read_bytes())
    utility = UtilityConfig.from_bytes((FORMATS / "part-1" / "utility").read_bytes())
    assert utility.settings.method.step.rule == "square_summable"
    assert utility.settings.loss[0].meters == ["listed"]

    fresh, stored = (Wiring(FORMATS / "scenario-1" / "scenario.yaml", rounds=30) for _ in "ab")
    idle = UtilityConfig(utility.topics, utility.supply, utility.roster)
    stored.peers[1:] = Utility(idle), MeterHost(host)
    assert stored.finish().objective == pytest.approx(fresh.finish().objective, rel=1e-9)


def test_a_part_of_format_2_keeps_its_connections():
    host = HostConfig.from_bytes((FORMATS / "part-2" / "meter").read_bytes())
    net_kw = np.array([[4.0, -2.0], [1.0, 1.0]])
    assert host.homes.connection.fees(net_kw, 1) == pytest.approx([0.4 + 2 * 0.25 + 2 * 4, 0])
    assert host.homes.connection.most_net_kw().tolist() == [[5, 6], [np.inf] * 2]
    assert msgspec.msgpack.decode(host.to_bytes())["format"] == 2

    plain = HostConfig.cut(host.homes, {"host-2": range(1, 2)}, host.topics, "host-2")
    assert msgspec.msgpack.decode(plain.to_bytes())["format"] == 1


def test_a_compose_project_of_format_1_finds_all_that_it_names_in_the_image():
    """Its services would run today's code, since all projects share the images' tags."""
    stored = (FORMATS / "compose-1" / "docker-compose.yml").read_text()
    today = compose_file("six-homes.yaml", 2, "./scenario", "./image", None)
    names = r"GRIDTIDE_\w+|(?<![\w.])/(?:run|opt|etc|tmp|api|scenario)[\w/.-]*"
    assert set(re.findall(names, stored)) <= set(re.findall(names, today))
    services, known = (yaml.safe_load(text)["services"] for text in (stored, today))
    for name, service in services.items():
        assert service.get("command") == known[name].get("command")
        assert name == "broker" or find_spec(service["entrypoint"][-1])
