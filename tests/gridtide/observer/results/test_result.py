"""A result's bills, files and report, and opening it again."""

import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gridtide
from common.files.documents import read_document
from gridtide.cli.display.run import print_summary
from gridtide.inputs.shipped import shipped
from gridtide.observer.analysis.run_data import Absence
from gridtide.observer.results.result import result_of
from tests.support.feasibility import read_schedule

ROOT = Path(__file__).parents[4]
STORED = ROOT / "tests" / "formats" / "result-1"
AWKWARD = '=<b>a,"b"</b>'


@pytest.fixture(scope="module")
def document():
    document = read_document(shipped("scenario")["six-homes-battery"])
    document["supply"] |= {"other_load_kw": 2, "limit_kw": 22}
    document["homes"][5]["id"] = AWKWARD
    return document


@pytest.fixture(scope="module")
def saved(document, tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    return gridtide.run(document, loss=0.3, transport="memory", out=folder), folder


def read_bills(folder):
    with (folder / "bills.csv").open(encoding="utf-8", newline="") as file:
        return {row.pop("home").removeprefix("'"): row for row in csv.DictReader(file)}


def test_a_bill_is_the_price_of_the_saved_schedule(document, saved):
    result, folder = saved
    schedule, bills = read_schedule(folder / "schedule.csv"), read_bills(folder)
    for home in document["homes"]:
        own = [kw for (name, _), kw in schedule.items() if name.removeprefix("'") == home["id"]]
        net_kw, row = sum(own, np.array(home["base_load_kw"])), bills[home["id"]]
        assert float(row["energy_kwh"]) == pytest.approx(net_kw.sum())
        assert float(row["bill"]) == pytest.approx(net_kw @ result.price)
        assert result.bills[home["id"]] == pytest.approx(net_kw @ result.price)


def test_everyone_s_costs_add_up_to_the_objective(saved):
    """Equation (2.78) of the thesis."""
    result, folder = saved
    homes = sum(
        float(row["bill"]) + float(row["discomfort"]) for row in read_bills(folder).values()
    )
    assert result.payments["other_load"] == pytest.approx(2 * sum(result.price))
    total = homes + result.payments["other_load"] - result.utility_profit
    assert total == pytest.approx(result.objective)


def test_a_silent_home_is_billed_for_its_uncoordinated_load(tmp_path):
    loss = {"model": "independent", "rate": 1, "meters": "home-2"}
    result = gridtide.run("six-homes", loss=loss, rounds=10, transport="memory", out=tmp_path)
    bills = read_bills(tmp_path)
    assert set(result.bills) == set(bills) == {f"home-{n}" for n in range(1, 7)}
    assert [name for name, row in bills.items() if row["ended"] != "settled"] == ["home-2"]
    assert bills["home-2"]["ended"] == "unreached"
    assert sum(float(row["energy_kwh"]) for row in bills.values()) == pytest.approx(
        sum(result.load_kw) - gridtide.load_scenario("six-homes").supply.other_load_kw.sum()
    )
    assert result.utility_profit is result.sensitivities is None


def test_a_large_neighbourhood_lists_its_bills_in_the_csv_alone(tmp_path):
    population = [{"count": 1500, "base_load_kw": 1}]
    document = {"supply": {"cost": {"linear": 2}}, "population": population}
    result = gridtide.run(document, transport="memory", reference="never", out=tmp_path)
    assert result.bills is None
    assert [float(row["bill"]) for row in read_bills(tmp_path).values()] == pytest.approx(
        [48] * 1500
    )


def test_a_saved_result_opens_again(saved, tmp_path):
    result, folder = saved
    for path in (folder, folder / "result.json"):
        assert gridtide.load_result(path).to_dict() == result.to_dict()
    with pytest.raises(gridtide.InputError, match="Copy its folder"):
        gridtide.load_result(folder).save(tmp_path)


def test_format_1_still_opens_and_today_s_result_has_all_its_keys(saved):
    stored = json.loads((STORED / "result.json").read_text())
    assert stored.items() <= gridtide.load_result(STORED).to_dict().items()
    assert set(stored) <= set(saved[0].to_dict())
    for name in ("schedule.csv", "bills.csv", "rounds.csv"):
        header = (STORED / name).read_text().partition("\n")[0]
        assert (saved[1] / name).read_text(encoding="utf-8").startswith(header)


@pytest.mark.parametrize(
    ("content", "message"),
    [('{"format": 2}', "newer"), ('{"format": 1}', "not the result"), ("[]", "not the result")],
)
def test_other_files_are_refused(tmp_path, content, message):
    (tmp_path / "result.json").write_text(content)
    with pytest.raises(gridtide.InputError, match=message):
        gridtide.load_result(tmp_path)


def test_a_damaged_figure_is_refused_by_its_key(saved, tmp_path):
    stored = saved[0].to_dict() | {"outcome": saved[0].outcome | {"overload_kwh": "none"}}
    (tmp_path / "result.json").write_text(json.dumps(stored))
    with pytest.raises(gridtide.InputError, match=r"damaged.*outcome\.overload_kwh"):
        gridtide.load_result(tmp_path)


def test_a_host_that_was_gone_is_named_in_the_result_the_summary_and_the_report(
    saved, tmp_path, capsys
):
    assert saved[0].absences == []
    run = replace(saved[0]._run_data, absences=[Absence("north", 3, 4, 9, "00:00", "00:00")])
    result = result_of(run)
    result.save(tmp_path)
    (absence,) = gridtide.load_result(tmp_path).absences
    assert (absence["host"], absence["first_round"], absence["last_round"]) == ("north", 4, 9)
    assert result.notes == [
        "north was gone in rounds 4 to 9. Its 3 homes kept their last plans, or "
        "ran uncoordinated where they had none."
    ]
    print_summary(result, run.scenario, run.settings)
    assert re.search(r"Messages lost .*%\), and north was gone", capsys.readouterr().out)
    assert "Messages lost (a host was gone)" in (tmp_path / "report.html").read_text("utf-8")


def test_many_absences_make_one_note_with_the_plans_times_and_the_fallback():
    street = {
        "horizon": {"start": "16:00", "slots": 4},
        "supply": {"cost": {"quadratic": 0.05}},
        "population": [{"count": 4, "base_load_kw": 1}],
        "events": [{"at": "18:00", "tariff": 0.4}],
    }
    run = gridtide.run(street, transport="memory", reference="never")._run_data
    absences = [Absence("ab"[at % 2], 2, at, at, "16:00", "18:00") for at in range(1, 21)]
    settings = run.settings.model_copy(update={"fallback": "even"})
    result = result_of(replace(run, absences=absences, settings=settings))
    assert len(result.absences) == 20
    assert result.notes == [
        "b, a were gone 20 times in rounds 1 to 20, in the plans of 16:00 to "
        "18:00. Their 4 homes kept their last plans, or ran the even fallback where they had none. "
        "`absences` in result.json lists each time."
    ]


def test_the_summary_and_the_report_name_a_fallback_that_is_not_the_default(tmp_path, capsys):
    options = {"transport": "memory", "reference": "never", "out": tmp_path}
    result = gridtide.run("six-homes", loss=1, deadline=2, fallback="even", **options)
    print_summary(result, result._run_data.scenario, result._run_data.settings)
    assert re.search(r"Fallback +even", capsys.readouterr().out)
    assert "fallback: even" in (tmp_path / "report.html").read_text("utf-8")
    assert "unreached and run the even fallback" in gridtide.load_result(tmp_path)._repr_html_()


def test_the_manual_names_every_key_and_file():
    manual = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`([\w.]+)`", manual))
    result = gridtide.load_result(STORED)
    keys = {*result.to_dict(), *result.theory, *result.theory["gap_terms"], *result.payments}
    keys |= {*result.baselines["flat_price"], *result.sensitivities[0]}
    assert keys | {file.name for file in STORED.iterdir()} <= named


def test_the_report_draws_warns_and_saves_a_figure_as_svg(browser, saved):
    page = browser.new_page(offline=True, color_scheme="dark")
    errors = []
    page.on("pageerror", errors.append)
    page.goto((saved[1] / "report.html").as_uri(), timeout=120_000)
    assert "Uncoordinated: this baseline breaks the supply limit" in page.inner_text("main")
    assert page.get_by_role("cell", name=AWKWARD).count() == 1
    with page.expect_download(timeout=120_000) as download:
        page.locator("[data-title='Save as SVG']").nth(2).dispatch_event("click")
    svg = Path(download.value.path()).read_text(encoding="utf-8")
    assert download.value.suggested_filename == "total-load.svg"
    assert "Best flat price" in svg and "fill: rgb(27, 35, 46)" in svg
    assert errors == []
