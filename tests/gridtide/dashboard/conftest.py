import pytest

from gridtide.cli.watching import build_follower
from gridtide.inputs.loading import watched_settings
from gridtide.runtime.partition import Partition
from tests.support.waiting import wait_for


@pytest.fixture(scope="session")
def neighbourhood():
    partition = Partition.load("six-homes", 2, None)
    built = build_follower(partition, watched_settings(partition.scenario)).neighbourhood
    built.baselines.start()  # Now, so that no test sees them arrive.
    wait_for(lambda: built.baselines.figures, timeout_s=180)
    return built
