"""Cutting a column of timestamps into its distinct dates and its distinct times of day.

A year of readings has a few hundred of each, so parsing each once is quick for any spelling.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.basics.arrays import Ints


class Distinct(NamedTuple):
    """The distinct texts of a column, and which of them each cell holds."""

    values: list[str]
    of_cell: Ints


def distinct(cells: list[str]) -> Distinct:
    places = {text: place for place, text in enumerate(dict.fromkeys(cells))}
    of_cell = np.fromiter(map(places.__getitem__, cells), dtype=np.intp, count=len(cells))
    return Distinct(list(places), of_cell)


def split_timestamps(cells: Sequence[str]) -> tuple[Distinct, Distinct]:
    """Each cell cut two characters before its first colon; with no colon, at its start."""
    if even := _split_even(cells):
        return even
    cuts = [max(cell.find(":") - 2, 0) for cell in cells]
    return (
        distinct([cell[:cut] for cell, cut in zip(cells, cuts, strict=True)]),
        distinct([cell[cut:] for cell, cut in zip(cells, cuts, strict=True)]),
    )


def _split_even(cells: Sequence[str]) -> tuple[Distinct, Distinct] | None:
    """The same as a matrix of bytes, if the cells are alike in length and in the colon's place."""
    width, colon = len(cells[0]) + 1, cells[0].find(":")
    joined = "\0".join(cells) + "\0"
    if colon < 2 or len(joined) != width * len(cells) or not joined.isascii():
        return None
    matrix = np.frombuffer(joined.encode(), dtype=np.uint8).reshape(-1, width)
    if matrix[:, -1].any() or np.any(matrix[:, colon] != ord(":")):
        return None
    heads, tails = _distinct_rows(matrix[:, : colon - 2]), _distinct_rows(matrix[:, colon - 2 : -1])
    return (heads, tails) if heads and tails else None


def _distinct_rows(matrix: NDArray[np.uint8]) -> Distinct | None:
    """Rows told apart by the bytes in which they vary, if those fit in one integer."""
    varying = [column for column in matrix.T if np.any(column != column[0])]
    if len(varying) > 8:
        return None
    keys = np.zeros(len(matrix), dtype=np.uint64)
    for column in varying:
        keys <<= np.uint64(8)
        keys |= column
    found, of_cell = np.unique(keys, return_inverse=True)
    examples = np.empty(len(found), dtype=np.intp)
    examples[of_cell] = np.arange(len(keys))
    return Distinct([row.tobytes().decode() for row in matrix[examples]], of_cell)
