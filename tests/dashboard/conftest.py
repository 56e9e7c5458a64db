import pytest

from common.roster import share_out
from common.topics import Topics
from gridtide.flags import load_scenario, watched_settings
from gridtide.watching import build_follower


@pytest.fixture(scope="session")
def neighbourhood():
    scenario = load_scenario("six-homes")
    settings = watched_settings(scenario)
    return build_follower(scenario, share_out(6, 2), Topics(), settings).neighbourhood
