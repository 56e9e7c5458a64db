import pytest

from gridtide.division import Division
from gridtide.inputs import watched_settings
from gridtide.watching import build_follower


@pytest.fixture(scope="session")
def neighbourhood():
    division = Division.load("six-homes", 2, None)
    return build_follower(division, watched_settings(division.scenario)).neighbourhood
