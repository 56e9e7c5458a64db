import pytest

from gridtide.cli.watching import build_follower
from gridtide.inputs.loading import watched_settings
from gridtide.runtime.partition import Partition


@pytest.fixture(scope="session")
def neighbourhood():
    partition = Partition.load("six-homes", 2, None)
    return build_follower(partition, watched_settings(partition.scenario)).neighbourhood
