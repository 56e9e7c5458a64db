"""The JSON Schemas accept what Gridtide ships and documents, and refuse plain mistakes."""

import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from typer.testing import CliRunner

from common.errors import InputError
from common.files.documents import read_document
from common.scenario.document import build_scenario
from gridtide.cli.commands import build_app
from gridtide.inputs.schemas import json_schema
from gridtide.inputs.shipped import shipped

ROOT = Path(__file__).parents[3]
SMALL = {"supply": {"cost": {"linear": 1}}, "homes": [{"id": 7}]}


def validator(kind):
    Draft202012Validator.check_schema(schema := json_schema(kind))
    return Draft202012Validator(schema)


@pytest.fixture(scope="module")
def scenarios():
    return validator("scenario")


def test_the_published_schema_is_current():
    """To renew it: gridtide schema > docs/scenario.schema.json"""
    printed = CliRunner().invoke(build_app(), ["schema"], catch_exceptions=False).stdout
    assert json.loads(printed) == json.loads((ROOT / "docs" / "scenario.schema.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "files"), [("scenario", "scenario"), ("loss", "loss profile"), ("mesh", "mesh")]
)
def test_every_shipped_file_is_valid(kind, files):
    check = validator(kind)
    starter = [ROOT / "gridtide" / "inputs" / "starter.yaml"] if kind == "scenario" else []
    for path in (*shipped(files).values(), *starter):
        check.validate(read_document(path))


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"method": "proximal"},
        {"method": {"name": "subgradient", "step": {"rule": "constant"}}},
        {"loss": "30%"},
        {"loss": 0.3},
        {"loss": {"model": "burst", "rate": "30%", "meters": 7}},
        {"loss": [{"model": "independent", "rate": "12.5 %", "meters": ["7"]}]},
    ],
    ids=str,
)
def test_short_forms_suit_both_gridtide_and_the_schema(scenarios, change):
    build_scenario(SMALL | change)
    scenarios.validate(SMALL | change)


@pytest.mark.parametrize(
    "change",
    [
        {"method": "newton"},
        {"loss": [{"model": "burst"}]},
        {"loss": [{"model": "burst", "rate": 30}]},
        {"homes": [{"id": "a", "devices": ["battery"]}]},
        {"homes": [{"id": "a", "base_load": 1}]},
        {"population": [{"count": 0}]},
    ],
    ids=str,
)
def test_mistakes_suit_neither(scenarios, change):
    assert not scenarios.is_valid(SMALL | change)
    with pytest.raises(InputError):
        build_scenario(SMALL | change)


def test_a_loss_profile_may_be_its_rules_alone():
    validator("loss").validate([{"model": "burst", "rate": "30%"}])


def test_inherited_fields_have_their_docs(scenarios):
    window = scenarios.schema["$defs"]["DeferrableSpec"]["properties"]["window"]
    assert window["description"].startswith("When it may run")


def test_an_unknown_kind_is_refused():
    with pytest.raises(InputError, match="Did you mean 'mesh'"):
        json_schema("meshes")
