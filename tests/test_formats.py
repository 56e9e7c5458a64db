"""What holds for every stored format. Some fixtures have their tests beside their readers'."""

import json
import re
from importlib.util import find_spec
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd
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


def test_parts_with_a_grid_run_as_their_scenario_does():
    host = HostConfig.from_bytes((FORMATS / "part-2-grid" / "meter").read_bytes())
    utility = UtilityConfig.from_bytes((FORMATS / "part-2-grid" / "utility").read_bytes())
    assert utility.settings.deadline == 10

    fresh, stored = (Wiring(FORMATS / "scenario-1-grid" / "scenario.yaml", rounds=10) for _ in "ab")
    idle = UtilityConfig(utility.topics, utility.supply, utility.roster)
    stored.peers[1:] = Utility(idle), MeterHost(host)
    assert stored.finish().load_kw == pytest.approx(fresh.finish().load_kw, rel=1e-9)


def test_a_scenario_with_a_grid_keeps_its_meaning():
    scenario = gridtide.load_scenario(FORMATS / "scenario-1-grid" / "scenario.yaml")
    assert scenario.supply.linear == pytest.approx([0.3, 0.4, 0.2, 0.1])
    assert scenario.homes.base_load_kw[0] == pytest.approx([1, 1.5, 1, 0.5])
    result = gridtide.run(scenario, rounds=1, transport="memory")
    stored = gridtide.load_result(FORMATS / "result-1-grid")
    assert result.optimum == pytest.approx(stored.optimum, rel=1e-4)
    today, then = (each.baselines["uncoordinated"]["grid"] for each in (result, stored))
    assert today["min_voltage_pu"] == pytest.approx(then["min_voltage_pu"])


def test_a_scenario_with_rolling_plans_keeps_its_meaning():
    scenario = gridtide.load_scenario(FORMATS / "scenario-1-rolling" / "scenario.yaml")
    assert (scenario.rolling.every_slots, scenario.rolling.lookahead_slots) == (2, 4)
    assert set(scenario.rolling.forecasts) == {"base_load", "solar", "outdoor", "draw"}
    stored = gridtide.load_result(FORMATS / "home-1-states")
    assert gridtide.schedule_homes(scenario).objective == pytest.approx(stored.objective, rel=1e-5)


def test_a_stored_fallback_keeps_its_meaning():
    scenario = FORMATS / "scenario-1-fallback" / "scenario.yaml"
    silent = gridtide.run(scenario, loss=1, deadline=1, transport="memory", reference="never")
    assert silent.load_kw == pytest.approx([0, 1, 2, 0], abs=1e-6)
    utility = UtilityConfig.from_bytes((FORMATS / "part-1-fallback" / "utility").read_bytes())
    assert utility.settings.fallback == "tariff"


def test_a_stored_log_of_frames_loses_its_missing_numbers():
    names = gridtide.load_scenario("six-homes").homes.names
    (rule,) = load_loss(FORMATS / "loss-1-frames" / "profile.yaml", names)
    assert rule.pattern == {"home-1": "00110", "home-2": "0100"}


@pytest.mark.parametrize(
    ("folder", "tables"),
    [
        ("result-1-grid", "schedule states rounds homes prices"),
        ("result-1-rolling", "schedule states rounds homes unmet"),
        ("home-1-states", "schedule states"),
    ],
)
def test_a_stored_result_opens_with_every_key_and_number(folder, tables):
    result = gridtide.load_result(FORMATS / folder)
    stored = json.loads((FORMATS / folder / "result.json").read_text("utf-8"))
    assert stored.items() <= result.to_dict().items()
    for table in tables.split():
        name = "bills" if table == "homes" else table
        written, read = pd.read_csv(FORMATS / folder / f"{name}.csv"), result.to_pandas(table)
        numbers = written.select_dtypes("number")
        assert len(written) and set(written) <= set(read)
        np.testing.assert_allclose(read[numbers.columns], numbers)


@pytest.mark.parametrize(
    ("folder", "name"), [("sweep-1-grid", "sweep.csv"), ("cost-of-loss-1-grid", "runs.csv")]
)
def test_a_stored_study_opens_with_the_figures_of_its_grid(folder, name):
    written = pd.read_csv(FORMATS / folder / name)
    read = gridtide.load_result(FORMATS / folder).to_pandas("runs")
    assert list(read) == list(written)
    assert list(read["min_voltage_pu"]) == pytest.approx(list(written["min_voltage_pu"]))


@pytest.mark.parametrize("folder", ["compose-1", "compose-1-deadline", "compose-1-fallback"])
def test_a_compose_project_of_format_1_finds_all_that_it_names_in_the_image(folder):
    """Its services would run today's code, since all projects share the images' tags."""
    stored = (FORMATS / folder / "docker-compose.yml").read_text()
    today = compose_file("six-homes.yaml", 2, {})
    names = r"GRIDTIDE_\w+|(?<![\w.])/(?:run|opt|etc|tmp|api|scenario)[\w/.-]*"
    assert set(re.findall(names, stored)) <= set(re.findall(names, today))
    services, known = (yaml.safe_load(text)["services"] for text in (stored, today))
    for name, service in services.items():
        assert service.get("command") == known[name].get("command")
        assert name == "broker" or find_spec(service["entrypoint"][-1])
