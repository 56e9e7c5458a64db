"""The dashboard plays rolling plans among a real utility and real hosts."""

import asyncio
import io
import json
import zipfile

import numpy as np
import pytest

import gridtide
from gridtide.cli.watching import build_follower
from gridtide.dashboard.server import views
from gridtide.dashboard.server.finished_run import zipped_result
from gridtide.inputs.loading import watched_settings
from gridtide.runtime.partition import Partition
from tests.support.watched_street import Street

CAR = {"kind": "deferrable", "energy_kwh": 9, "max_kw": 3}
STREET = {
    "horizon": {"slots": 12},
    "supply": {"cost": {"quadratic": 0.1}},
    "population": [{"count": 3, "base_load_kw": {"uniform": [0, 3]}, "devices": [CAR]}],
    "events": [{"at": 5, "home": "home-1", "add": CAR | {"name": "guest"}}],
    "rolling": {"every": "2h", "lookahead": "6h", "forecast": {"base_load": {"error": 0.5}}},
}


@pytest.mark.slow
def test_the_days_play_as_a_run_lives_them_and_follow_the_controls():
    partition = Partition.load(STREET, 2, None)
    built = build_follower(partition, watched_settings(partition.scenario))
    street = Street(built.whole, player=built.player)
    follower = street.follower

    street.until(lambda state: state["rolling"]["slot"] >= 4)
    follower.pause(True)
    slot = street.until(lambda state: state["state"] == "paused")["rolling"]["slot"]
    assert street.pass_time(3)["rolling"]["slot"] == slot
    days = views.update(follower)["days"]
    assert (len(days["lived_kw"]), days["now"]) == (slot, slot) and days["planned_kw"]
    follower.pause(False)
    street.restart_utility()
    state, expected = street.converged(), gridtide.run(STREET, transport="memory")
    assert state["outcome"] == expected.outcome
    archive = zipfile.ZipFile(io.BytesIO(asyncio.run(zipped_result(follower, follower.run))))
    assert json.loads(archive.read("result.json"))["baselines"] == expected.baselines

    follower.restart({})
    street.until(lambda state: 0 < state["rolling"]["slot"] < 12)
    follower.change({"loss": [{"model": "independent", "direction": "both", "rate": 1}]})
    follower.set_deadline(3)
    state = street.until(lambda state: state["status"])
    assert state["rolling"]["missed_plans"] >= 12 and state["rolling"]["plans"] == 7
    assert np.allclose(follower.player.load_kw[:2], expected.load_kw[:2])
    assert state["outcome"]["objective"] > expected.outcome["objective"]
