import json

import pytest

from gridtide.studies.experiments.chapter3 import reproduce_chapter3


@pytest.fixture(scope="module")
def study():
    return json.loads(json.dumps(reproduce_chapter3(partitions=(5, 10, 30))))


@pytest.mark.slow
def test_the_optimum_and_its_multiplier_are_those_found_by_enumeration(study):
    assert study["objective"] == pytest.approx(0.693451, abs=1e-6)
    assert study["multiplier"][-1] == pytest.approx(0.81443, abs=1e-5)
    assert max(study["dual_value"]) == pytest.approx(0.693451, abs=1e-6)
    hourly_kw = study["schedule"]["device_kw"]["pump"][::2]
    assert hourly_kw == pytest.approx([0.5214, 0, 0.1286, 0.1286, 0.7214], abs=1e-4)


def test_the_thesis_case_has_no_gap_and_a_harder_one_loses_it_with_finer_slots(study):
    gaps = {row["slots"]: row["gap"] for row in study["gaps"]}
    assert gaps == pytest.approx({5: 0, 10: 0, 30: 0}, abs=1e-8)
    coarse, *_, fine = study["gaps_with_large_minimum"]
    assert coarse["gap"] > 1e-5
    assert -1e-8 < fine["gap"] < coarse["gap"] * coarse["slots"] / fine["slots"]
