"""With one seed, the dashboard and `gridtide run` lose the same messages and run the same days."""

import asyncio
import io
import zipfile

import pytest

import gridtide
from gridtide.cli.watching import build_follower
from gridtide.dashboard.server.finished_run import replan, zipped_result
from gridtide.inputs.loading import watched_settings
from gridtide.inputs.options import RunOptions
from gridtide.runtime.partition import Partition
from tests.gridtide.simulation.test_fallback import TARIFF, TASK, street
from tests.support.watched_street import Street

WASHER = {"kind": "cycle", "profile_kw": [2, 1], "window": "19:00-24:00"}
EVENTS = [
    {"at": 2, "home": "home-1", "add": TASK | {"name": "guest"}},
    {"at": 2, "tariff": TARIFF[::-1]},
    {"at": 4, "home": "home-5", "add": WASHER},
]
ROLLING = {"every": "3h", "lookahead": "5h", "forecast": {"base_load": {"error": 0.5}}}


def watched(document, **flags):
    partition = Partition.load(document, 2, None)
    settings = watched_settings(partition.scenario, RunOptions(**flags))
    built = build_follower(partition, settings)
    return Street(built.whole, player=built.player)


def schedule_csv(live):
    archive = asyncio.run(zipped_result(live.follower, live.follower.run))
    return zipfile.ZipFile(io.BytesIO(archive)).read("schedule.csv")


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"rolling": ROLLING}], ids=["events", "rolling"])
@pytest.mark.parametrize(
    "flags",
    [
        {"loss": 0.6, "seed": 3},
        {"loss": 0.7, "seed": 1, "deadline": 3, "fallback": "even"},
        {"loss": "bursty", "seed": 2, "deadline": 6, "fallback": "tariff"},
        {"loss": [{"model": "independent", "rate": 1, "meters": ["home-2"]}], "deadline": 45},
    ],
)
def test_the_schedules_are_the_same(keys, flags, tmp_path):
    document = street(6, events=EVENTS, **keys)
    gridtide.run(document, transport="memory", out=tmp_path, **flags)
    live = watched(document, **flags)
    live.until(lambda state: state["status"])
    for number in () if keys else (1, 2, 3):
        asyncio.run(replan(live.follower, live.follower.run, number))
        live.until(lambda state: state["status"])
    assert schedule_csv(live) == (tmp_path / "schedule.csv").read_bytes()


def test_a_restart_after_an_event_is_the_first_day_again():
    live = watched(street(6, events=EVENTS), loss=0.5, seed=4, deadline=4)
    first = live.until(lambda state: state["status"])
    asyncio.run(replan(live.follower, live.follower.run, 1))
    live.until(lambda state: state["status"])
    live.follower.restart({})
    assert live.until(lambda state: state["status"])["outcome"] == first["outcome"]


def test_homes_keep_the_plans_that_they_settled_on_when_their_host_is_cut():
    live = watched(street(6))
    settled, before = live.converged(), schedule_csv(live)
    del live.peers[2]
    assert live.until(lambda state: state["absent_hosts"])["outcome"] == settled["outcome"]
    assert live.pass_time(5)["outcome"] == settled["outcome"] and schedule_csv(live) == before
