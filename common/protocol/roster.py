"""Which host carries which meters. Meters are numbered from 0, in the scenario's order."""

import numpy as np

from common.basics.arrays import Ints
from common.errors import InputError
from common.protocol.topics import host_name

MAX_HOSTS = 1_000
# One broadcast acknowledges at most this many meters, from a multiple of it, to stay under 1 MB.
ACKNOWLEDGED_AT_ONCE = 50_000
_SAMPLED_METERS = 60

Roster = dict[str, range]


def share_out(meters: int, hosts: int) -> Roster:
    """Runs of neighbours, as even as can be. There are never more hosts than meters."""
    if not 1 <= hosts <= MAX_HOSTS:
        raise InputError(f"{hosts} meter hosts cannot be. Use 1 to {MAX_HOSTS:,}.")
    hosts = min(hosts, meters)
    return {
        host_name(index + 1): range(index * meters // hosts, (index + 1) * meters // hosts)
        for index in range(hosts)
    }


def sampled_meters(meters: int) -> Ints:
    """The meters whose every round is recorded, for the map of lost messages."""
    shown = min(meters, _SAMPLED_METERS)
    return np.arange(shown) * meters // shown
