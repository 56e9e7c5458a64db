"""`gridtide wireless`, from the flags to the page."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from common.errors import InputError
from gridtide.cli.commands import build_app
from tests.support.meshes import line_document

FORMATS = Path(__file__).parents[3] / "formats" / "mesh-1"
MARKUP = "<b>[/x]</script>"


def wireless(*arguments):
    command = ["wireless", *map(str, arguments)]
    return CliRunner().invoke(build_app(), command, catch_exceptions=False)


@pytest.fixture
def mesh_file(tmp_path):
    document = line_document(name=MARKUP)
    document["nodes"][2]["id"] = MARKUP
    (tmp_path / "mesh.json").write_text(json.dumps(document))
    return tmp_path / "mesh.json"


@pytest.mark.slow
def test_json_is_the_saved_result_and_the_saved_design_repeats_it(mesh_file, tmp_path):
    out = tmp_path / "out"
    result = json.loads(wireless(mesh_file, "--json", "--out", out).stdout)
    assert result == json.loads((out / "result.json").read_text())
    online = result["online"]
    assert online["offered"] == pytest.approx(online["delivered"] + online["backlog"])
    again = wireless(mesh_file, "--json", "--design", out / "design.json", "--out", out)
    assert json.loads(again.stdout) == result
    assert json.loads(wireless(mesh_file, "--json", "--seed", 1).stdout)["online"] != online


def test_the_result_keeps_every_key_of_format_1():
    def keys(part):
        part = part[-1] if isinstance(part, list) and part else part
        items = part.items() if isinstance(part, dict) else ()
        return {(key, *rest) for key, value in items for rest in {(), *keys(value)}}

    result = json.loads(wireless(FORMATS / "mesh.yaml", "--json").stdout)
    assert keys(result) >= keys(json.loads((FORMATS / "result.json").read_text()))


def test_the_summary_shows_names_as_written_and_warns_of_overload(mesh_file):
    shown = wireless(mesh_file, "--load", 2)
    assert shown.stdout.startswith(f"{MARKUP}: 3 nodes, 4 links")
    assert "Violation" in shown.stdout and "still growing" in shown.stderr
    assert not wireless(mesh_file).stderr


def test_the_smallest_run_still_reports(mesh_file, tmp_path):
    shown = wireless(
        mesh_file, "--load", 0, "--slots", 1, "--iterations", 1, "--out", tmp_path / "o"
    )
    assert "nothing" in shown.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mesh8"], "Did you mean 'mesh-8'"),
        (["mesh-8", "--solver", "exhaustive"], "at most 6 links"),
        (["metering-mesh", "--solver", "branch-and-bound"], "at most 12 transmitters"),
        (["mesh-8", "--load", "nan"], "load"),
        (["mesh-8", "--design", FORMATS / "design.json"], "was designed for"),
        (["mesh-8", "--design", "d.json", "--iterations", 5], "Drop one"),
    ],
)
def test_bad_options_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        wireless(*arguments)


def test_the_report_draws_every_figure_in_a_browser(mesh_file, tmp_path, browser):
    wireless(mesh_file, "--out", tmp_path / "out")
    page, errors = browser.new_page(viewport={"width": 1200, "height": 6000}), []
    page.on("pageerror", lambda error: errors.append(error))
    page.set_default_timeout(120_000)
    page.goto((tmp_path / "out" / "report.html").as_uri())
    page.wait_for_function("() => document.querySelectorAll('.js-plotly-plot').length === 10")
    assert page.locator("h1").inner_text() == MARKUP
    assert MARKUP in page.locator(".js-plotly-plot").first.text_content()
    assert not errors
