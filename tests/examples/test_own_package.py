"""A user's method and loss model: the two examples, and the ways in which one can go wrong."""

import json
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import gridtide
from common.basics.user_code import installed
from common.loss.injector import LossInjector
from common.protocol.messages.base import BadMessage
from common.protocol.settings import settings_from_wire
from examples.own_package.heavy_ball import HeavyBall
from examples.own_package.shared_collector import SharedCollector
from gridtide.cli.watching import build_follower
from gridtide.inputs.loading import load_loss, watched_settings
from gridtide.inputs.schemas import json_schema
from gridtide.runtime.partition import Partition

PACKAGE = Path(__file__).parents[2] / "examples" / "own_package"
WASH = {"kind": "deferrable", "energy_kwh": 3, "max_kw": 2}
HEAT = {"kind": "elastic", "preferred_kw": [1, 2, 1, 0.5], "max_kw": 3, "discomfort": 0.5}
STREET = {
    "horizon": {"slots": 4},
    "supply": {"cost": {"quadratic": 0.05}, "other_load_kw": [1, 6, 3, 0]},
    "homes": [{"id": name, "devices": [WASH, HEAT]} for name in "abcd"],
}


def run(scenario=STREET, **options):
    return gridtide.run(scenario, **{"transport": "memory", "tolerance": 1e-3} | options)


@dataclass
class Marginal(gridtide.Method):
    """ADMM on a quadratic cost with no limit."""

    penalty: float = 0.4

    def update(self, market):
        return market.marginal_cost


@dataclass
class Faulty(gridtide.Method, gridtide.LossModel):
    fault: object

    def update(self, market):
        return self.fault(market.price) if market.round == 3 else market.marginal_cost

    def lost(self, messages):
        kept = messages.meters < 0
        return self.fault(kept) if messages.round == 3 else kept


@pytest.fixture
def registered(tmp_path, monkeypatch):
    """The example's entry points and two broken ones, as an installer would leave them."""
    groups = tomllib.loads((PACKAGE / "pyproject.toml").read_text())["project"]["entry-points"]
    groups["gridtide.methods"] |= {"absent": "no_such_module:Rule", "alien": "json:JSONDecoder"}
    (info := tmp_path / "own-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: own\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "".join(
            f"[{group}]\n" + "".join(f"{name} = {value}\n" for name, value in entries.items())
            for group, entries in groups.items()
        )
    )
    for folder in (tmp_path, PACKAGE):
        monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}:{PACKAGE}", prepend=":")
    installed.cache_clear()
    yield
    installed.cache_clear()


def test_each_example_is_under_60_lines():
    assert [len(file.read_text().splitlines()) < 60 for file in PACKAGE.glob("*.py")] == [True] * 2


@pytest.mark.parametrize("method", [HeavyBall(), Marginal()], ids=repr)
@pytest.mark.parametrize(
    "changes",
    [{}, {"grid": {"limits": [{"name": "ab", "homes": ["a", "b"], "import_kw": 3.4}]}}],
    ids=["plain", "grid"],
)
def test_a_method_reaches_the_central_optimum_under_loss(method, changes):
    result = run(STREET | changes, method=method, loss=SharedCollector(2), tolerance=2e-3)
    assert (result.status, result.method) == ("converged", type(method).__name__)
    assert result.lower_bound <= result.optimum + 1e-7
    assert result.objective == pytest.approx(result.optimum, rel=2e-3)


def test_a_method_gets_on_off_devices_and_a_deadline():
    cycle = {"kind": "cycle", "profile_kw": [2, 1]}
    street = STREET | {"homes": [{"id": name, "devices": [cycle, HEAT]} for name in "abcd"]}
    result = run(street, method=HeavyBall(), loss=0.2, deadline=60)
    assert result.rounds <= 60
    assert -1e-6 < result.outcome["excess_cost"] < 0.03


@pytest.mark.slow
def test_instances_and_a_callback_give_the_same_run_over_mqtt_on_two_hosts():
    method, runs = HeavyBall(momentum=0.25), []
    for where in ({"transport": "memory"}, {"transport": "mqtt", "hosts": 2}):
        seen = []
        result = run(
            method=method,
            loss=[SharedCollector(3), {"model": "independent", "rate": 0.1}],
            on_round=lambda now, seen=seen: seen.append(now) or now.round == 25,
            reference="never",
            **where,
        )
        assert [now.round for now in seen] == list(range(1, 26))
        assert (result.rounds, result.stop_reason) == (25, "callback")
        assert result.objective <= seen[-1].objective + 1e-5
        assert result.load_kw == pytest.approx(seen[-1].load_kw, abs=1e-5)
        runs.append((result.load_kw, result.price, result.messages))
    assert runs[0] == runs[1]
    assert method.last_price is None
    assert result.settings["method"] == {"name": "HeavyBall", "step": 0.3, "momentum": 0.25}


def test_a_collector_fails_for_all_its_meters_at_its_long_run_rate():
    names = gridtide.load_scenario("six-homes").homes.names
    injector = LossInjector(load_loss(SharedCollector(3, 0.1, 4), names), 5, 0, names)
    lost = np.array([[way.lost for way in injector.deliveries(at)] for at in range(1, 3001)])
    by_collector = lost.reshape(-1, 2, 2, 3)
    assert (by_collector == by_collector[:, :1, :, :1]).all()
    assert lost.mean() == pytest.approx(0.1 / (0.1 + 1 / 4), abs=0.04)
    assert abs(np.corrcoef(lost[:, 0, 0], lost[:, 0, 3])[0, 1]) < 0.15


@pytest.mark.parametrize("option", ["method", "loss"])
@pytest.mark.parametrize(
    "fault",
    [
        lambda _: 1 / 0,
        sys.exit,
        lambda x: x * np.nan,
        lambda x: x[1:],
        lambda _: None,
        np.diag,
        str,
    ],
)
def test_a_fault_ends_the_run_with_the_name_and_the_round(option, fault):
    with pytest.raises(gridtide.GridtideError, match=r"^The .* Faulty .* in round 3\b"):
        run(reference="never", **{option: Faulty(fault)})


def test_a_failed_host_is_an_error_over_mqtt_even_if_the_deadline_passes_at_once():
    with pytest.raises(gridtide.GridtideError, match="Faulty failed in round 3, with Zero") as info:
        run(loss=Faulty(lambda _: 1 / 0), deadline=4, transport="mqtt", reference="never")
    assert isinstance(info.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize("penalty", [None, 1e-9, 1e9])
def test_a_method_that_overwrites_all_it_is_given_proves_nothing_false(penalty):
    class Scribbler(gridtide.Method):
        def update(self, market):
            for value in vars(market).values():
                if isinstance(value, np.ndarray):
                    value[:] = 0
            return np.random.default_rng(market.round).normal(size=4) * 10.0 ** (market.round % 9)

    Scribbler.penalty = penalty
    limited = STREET | {"supply": STREET["supply"] | {"limit_kw": 12}}
    result = run(limited, method=Scribbler(), rounds=40)
    assert result.status == "round_limit"
    assert result.lower_bound <= result.optimum == pytest.approx(run(limited).optimum)


@pytest.mark.slow
def test_registered_classes_are_known_by_name_with_their_settings(registered):
    named = {"method": {"name": "Heavy-Ball", "momentum": 0.25}}
    by_name = run(STREET | named, loss="shared-collector", rounds=20, transport="mqtt")
    by_instance = run(method=HeavyBall(momentum=0.25), loss=SharedCollector(), rounds=20)
    assert by_name.load_kw == by_instance.load_kw
    assert by_name.settings["method"] == {"name": "heavy_ball", "step": 0.3, "momentum": 0.25}
    assert '"shared_collector"' in json.dumps(json_schema("loss"))

    partition = Partition.load(gridtide.load_scenario(STREET), 1, None)
    menus = build_follower(partition, watched_settings(partition.scenario)).whole
    assert list(menus.methods) == ["proximal", "subgradient", "heavy_ball"]
    assert "shared_collector" in menus.profiles


@pytest.mark.parametrize(
    ("method", "said"),
    [
        ("heavy-bal", "Did you mean 'heavy_ball'"),
        ({"name": "heavy-ball", "momentun": 0.1}, "no setting 'momentun'. Did you mean 'momentum'"),
        ({"name": "heavy-ball", "step": "big"}, "step: expected a valid number, but found 'big'"),
        ({"name": "heavy-ball", "momentum": 2}, "refuses its settings: ValueError: step must"),
        ("absent", "no_such_module:Rule cannot be imported"),
        ("alien", "not a subclass of gridtide.Method"),
        ("heavy_ball:HeavyBall", "unknown name"),
        ("gridtide.methods", "unknown name"),
        ("HeavyBall", "unknown name"),
        (HeavyBall, r"Pass an instance: HeavyBall\(\)"),
    ],
)
def test_a_bad_name_or_setting_is_refused_from_a_file_and_from_the_wire(registered, method, said):
    with pytest.raises(gridtide.InputError, match=said):
        gridtide.load_scenario(STREET | {"method": method})
    with pytest.raises(BadMessage):
        settings_from_wire({"method": method})
