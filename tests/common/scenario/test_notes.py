import json

import pytest

import gridtide
from common.scenario.document import build_scenario

SUPPLY = {"cost": {"quadratic": 0.01}}
CHARGER = {"kind": "deferrable", "energy_kwh": 7000, "max_kw": 3700}


@pytest.mark.parametrize(
    ("home", "kwh"),
    [
        ({"base_load_kw": [500] * 24}, "12,000"),
        ({"base_load_kw": 42}, "1,008"),
        ({"devices": [CHARGER]}, "7,000"),
        ({"base_load_kw": 41}, None),
    ],
)
def test_a_megawatt_hour_a_day_gets_a_note(home, kwh):
    notes = build_scenario({"supply": SUPPLY, "homes": [{"id": "a"}, {"id": "b", **home}]}).notes
    assert [note.split(" kWh")[0] for note in notes] == [f"Home 'b' uses {kwh}"] * bool(kwh)


def test_an_assumption_reaches_the_result_and_the_report(tmp_path):
    rows = [f"{hour:02}:00,{'' if hour == 3 else 1}" for hour in range(24)]
    (tmp_path / "day.csv").write_text("\n".join(["time,kW", *rows]))
    load = {"file": "day.csv", "gaps": "hold"}
    homes = [{"id": name, "base_load_kw": load} for name in "ab"]
    (tmp_path / "s.json").write_text(json.dumps({"supply": SUPPLY, "homes": homes}))
    result = gridtide.run(tmp_path / "s.json", transport="memory")
    assert result.notes == ["day.csv: filled 1h of gaps (hold)."]
    result.save(tmp_path / "out")
    assert gridtide.load_result(tmp_path / "out").notes == result.notes
    assert result.notes[0] in (tmp_path / "out" / "report.html").read_text()
