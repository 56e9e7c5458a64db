"""Runs of names against a plain list."""

from hypothesis import given
from hypothesis import strategies as st

from common.model.names import NameRun, Names


@given(st.lists(st.integers(0, 4), min_size=1, max_size=5), st.data())
def test_names_slice_and_search_like_a_list(lengths, data):
    runs = [NameRun(f"g{at}", 1, n) if n else NameRun(f"one-{at}") for at, n in enumerate(lengths)]
    everyone = []
    for at, n in enumerate(lengths):
        everyone += [f"g{at}-{number}" for number in range(1, n + 1)] or [f"one-{at}"]
    assert list(Names(runs)) == everyone
    start = data.draw(st.integers(0, len(everyone) - 1))
    stop = data.draw(st.integers(start + 1, len(everyone)))
    some = Names(runs).between(start, stop)
    assert list(some) == everyone[start:stop]
    for index, name in enumerate(everyone):
        assert some.find(name) == (index - start if start <= index < stop else None)
