"""The row-by-row work of an `AnswerBook`, which numpy does slowly for any number of homes."""

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.basics.kernels import kernel


@kernel
def copy_homes(
    chosen: Mask,
    first_device: Ints,
    source: tuple[Floats, Floats, Floats],
    target: tuple[Floats, Floats, Floats],
) -> None:
    """Copies the chosen homes' plans, net loads and discomforts."""
    (plan_kw, net_kw, discomfort), (to_plan_kw, to_net_kw, to_discomfort) = source, target
    for home in range(len(chosen)):
        if chosen[home]:
            to_discomfort[home] = discomfort[home]
            for slot in range(net_kw.shape[1]):
                to_net_kw[home, slot] = net_kw[home, slot]
            for device in range(np.uint64(first_device[home]), np.uint64(first_device[home + 1])):
                for slot in range(net_kw.shape[1]):
                    to_plan_kw[device, slot] = plan_kw[device, slot]


@kernel
def extend_means(
    chosen: Mask,
    until: Floats,
    first_device: Ints,
    held_kw: Floats,
    held_discomfort: Floats,
    mean_kw: Floats,
    sums: Floats,
) -> None:
    """Gives each chosen home's held answer the weight from where it was counted to `until`.

    The rows of `sums` are that cumulative weight, the weight so far, and the weighted discomfort.
    """
    for home in range(len(chosen)):
        added = until[home] - sums[0, home]
        if chosen[home] and added > 0:
            sums[0, home] = until[home]
            sums[1, home] += added
            sums[2, home] += added * held_discomfort[home]
            share = added / sums[1, home]
            for device in range(np.uint64(first_device[home]), np.uint64(first_device[home + 1])):
                for slot in range(mean_kw.shape[1]):
                    mean_kw[device, slot] += share * (held_kw[device, slot] - mean_kw[device, slot])
