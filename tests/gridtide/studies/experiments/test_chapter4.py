"""The chapter 4 study against Table 4.5 of the thesis."""

import json

import pytest

from gridtide.studies.experiments.chapter4 import reproduce_chapter4

TABLE_4_5 = {
    ("1", "2"): 3.9,
    ("4", "2"): 5.2,
    ("4", "3"): 14.7,
    ("4", "5"): 14.4,
    ("2", "1"): 5.2,
    ("2", "3"): 11.7,
    ("2", "4"): 5.2,
    ("2", "5"): 15.9,
}


@pytest.mark.slow
def test_table_4_5_holds_and_figure_4_5_needs_a_near_global_solver():
    """The table holds only at the published 5,000 iterations, so only the online phase is cut."""
    variants = [("scale", 1.0), ("auto", 0.1)]
    study = json.loads(
        json.dumps(reproduce_chapter4(slots=500, seeds=1, variants=variants), allow_nan=False)
    )
    ours, published = (
        {tuple(row["link"]): row[key] for row in study["table_4_5"]}
        for key in ("ours", "published")
    )
    assert published == TABLE_4_5
    assert ours == pytest.approx(TABLE_4_5, abs=3)
    violation = study["designs"]["scale"]["history"]["network_violation"]
    assert violation[-1] < violation[10] / 2
    assert len(study["online"]["power"]) == len(study["nodes"]) == 8
    as_printed, near_global = (run["power_share"][0] for run in study["figure_4_5"])
    assert as_printed < 0.1 and near_global == pytest.approx(1, abs=0.25)
