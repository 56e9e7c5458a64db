"""The rows of a long table that `where` asks for."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from common.basics.arrays import Ints
from common.errors import InputError
from common.files.tables.headers import fold, listed
from common.files.tables.table import Table


class RowFilter:
    """Picks rows of one table. Each column is indexed once, however many series it holds."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._index = cache(self._make_index)

    def pick(self, where: Mapping[str, Sequence[str]]) -> tuple[Table, Ints | None]:
        """The rows that match in every column, and their groups if values are listed."""
        table = self.table
        if not where:
            return table, None
        matches = [self._matches(table.index(name), values) for name, values in where.items()]
        rows, groups = matches[0]
        for others, their_groups in matches[1:]:
            rows, own, theirs = np.intersect1d(rows, others, return_indices=True)
            pairs = groups[own] * (their_groups.max() + 1) + their_groups[theirs]
            groups = np.unique(pairs, return_inverse=True)[1]
        if not len(rows):
            raise InputError(f"{table.name}: no row has all the values in `where`. Leave one out.")
        return table.take(rows), groups if np.ptp(groups) else None

    def _matches(self, column: int, values: Sequence[str]) -> tuple[Ints, Ints]:
        """The rows that hold one of the values, in order, and which one each holds."""
        rows_of = self._index(column)
        for value in values:
            if _key(value) not in rows_of:
                cells = self.table.columns[column]
                held = [cells[rows[0]].strip() for rows in rows_of.values()]
                raise InputError(
                    f"{self.table.name}: no row has {value!r} in {self.table.headers[column]!r}. "
                    f"In `where`, choose from {listed(held)}."
                )
        parts = [rows_of[key] for key in dict.fromkeys(map(_key, values))]
        rows = np.concatenate(parts)
        order = np.argsort(rows)
        return rows[order], np.repeat(np.arange(len(parts)), list(map(len, parts)))[order]

    def _make_index(self, column: int) -> dict[str, list[int]]:
        key = cache(_key)
        rows_of: dict[str, list[int]] = {}
        for row, cell in enumerate(self.table.columns[column]):
            rows_of.setdefault(key(cell), []).append(row)
        return rows_of


def _key(cell: str) -> str:
    """A cell without its letter case, or what spreadsheets do to an id: ="007", '007 or 7.0."""
    text = fold(cell).lstrip("='").strip('"')
    whole = text.removesuffix(".0")
    return whole.lstrip("0") or "0" if whole.isdecimal() else text
