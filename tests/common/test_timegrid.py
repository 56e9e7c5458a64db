"""Durations as users write them."""

import pytest

from common.timegrid import parse_duration


@pytest.mark.parametrize(
    ("text", "seconds"), [("30 secs", 30), ("15m", 900), ("1.5 Hrs", 5400), (" 2 days", 172_800)]
)
def test_a_duration_may_be_spelled_loosely(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["15", "5ms", "0s", "1.5s", "-1h", "4000d"])
def test_a_duration_is_whole_seconds_with_a_unit(text):
    with pytest.raises(ValueError, match=text):
        parse_duration(text)
