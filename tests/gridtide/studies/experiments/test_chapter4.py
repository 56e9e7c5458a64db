"""The chapter 4 study. The full comparison with Table 4.5 is in the benchmark `wireless_mesh`."""

import json

from gridtide.studies.experiments.chapter4 import reproduce_chapter4


def test_a_short_study_is_plain_data_in_which_scale_beats_high_sinr():
    study = json.loads(json.dumps(reproduce_chapter4(iterations=200, slots=50), allow_nan=False))
    assert len(study["table_4_5"]) == 8
    assert all(0 < row["ours"] < 100 for row in study["table_4_5"])
    violation = study["designs"]["scale"]["history"]["network_violation"]
    assert violation[-1] < violation[10] / 2
    assert len(study["online"]["power"]) == len(study["nodes"]) == 8
