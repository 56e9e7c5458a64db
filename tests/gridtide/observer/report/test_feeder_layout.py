import numpy as np

from gridtide.observer.report.feeder import feeder_layout
from tests.support import feeders


def layout_of(written):
    feeder = feeders.build(written)
    return feeder_layout(feeder.circuit, *feeder.circuit.junctions(feeder.loaded.any(axis=1)))


def test_cables_in_series_are_one_branch_and_keep_their_course_on_a_map():
    """The junctions are the source, and buses 1, 3, 4 and 5."""
    tree = layout_of(feeders.written())
    assert (tree["to_scale"], tree["parent"]) == (False, [-1, 0, 1, 2, 2])
    assert tree["distance"] == [0, 0, 150, 270, 230]
    assert len({tuple(path[-1]) for path in tree["path"]}) == 5
    buses = [{"id": bus, "x": 10 * bus, "y": bus % 2} for bus in range(1, 7)]
    mapped = layout_of(feeders.written() | {"buses": buses})
    assert mapped["to_scale"]
    assert np.allclose(40 * np.array(mapped["path"][2]), [[0, 1], [10, 0], [20, 1]])
