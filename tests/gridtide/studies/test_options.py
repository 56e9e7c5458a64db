"""A new option of a run must reach the studies."""

import inspect

import pytest

import gridtide
from common.protocol.settings import RunSettings
from gridtide.studies.options import COST_OF_LOSS_OPTIONS, SWEEP_OPTIONS, VARIED_OPTIONS


@pytest.mark.parametrize(
    ("study", "options"),
    [(gridtide.sweep, SWEEP_OPTIONS), (gridtide.cost_of_loss, COST_OF_LOSS_OPTIONS)],
)
def test_each_flag_of_a_study_is_a_keyword(study, options):
    assert set(options) <= set(inspect.signature(study).parameters)


def test_each_option_that_can_vary_is_a_setting_and_so_in_the_key_of_a_stored_run():
    assert set(VARIED_OPTIONS) <= set(RunSettings.model_fields)
