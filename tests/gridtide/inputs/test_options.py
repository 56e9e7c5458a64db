"""Every way in hands over the same options, and each option reaches its check."""

import inspect
from dataclasses import asdict
from typing import get_type_hints

import pytest
from typer.testing import CliRunner

import gridtide
from common.protocol.settings import RunSettings
from gridtide.cli.commands import build_app
from gridtide.inputs.loading import load_scenario, run_settings
from gridtide.inputs.options import DEFAULTS, RunOptions
from gridtide.runtime.jobs import Deployment

NAMES = list(asdict(DEFAULTS))


class Planned(Exception):
    pass


@pytest.fixture
def stop_at_planning(monkeypatch):
    def plan_job(_scenario, options, _on_round=None):
        raise Planned(options)

    monkeypatch.setattr("gridtide.api.plan_job", plan_job)
    monkeypatch.setattr("gridtide.runtime.jobs.plan_job", plan_job)


def test_the_keywords_of_run_are_the_options_with_their_types_and_defaults():
    _, *keywords, callback = inspect.signature(gridtide.run).parameters.values()
    assert callback.name == "on_round"
    assert {each.name: each.default for each in keywords} == asdict(DEFAULTS)
    assert {each.name: each.annotation for each in keywords} == get_type_hints(RunOptions)


def test_python_and_the_command_line_hand_over_every_option(stop_at_planning):
    values = {name: number for number, name in enumerate(NAMES, start=100)}
    with pytest.raises(Planned) as planned:
        gridtide.run("six-homes", **values)
    assert planned.value.args == (RunOptions(**values),)

    flags = [f"--{name.replace('_', '-')}={value}" for name, value in values.items()]
    (options,) = CliRunner().invoke(build_app(), ["run", "six-homes", *flags]).exception.args
    assert {name: float(str(value)) for name, value in asdict(options).items()} == values


def test_each_option_is_checked_in_one_place():
    checked = [*RunSettings.model_fields, *Deployment.model_fields, "broker", "out"]
    assert sorted(name for name in checked if name in NAMES) == sorted(NAMES)


def test_the_default_options_are_the_defaults_of_the_protocol():
    street = {"supply": {"cost": {"quadratic": 0.1}}, "homes": [{"id": "a", "base_load_kw": 1}]}
    assert run_settings(load_scenario(street)).as_data() == RunSettings().as_data()
