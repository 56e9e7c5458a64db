"""A linear programme in HiGHS that grows by blocks of rows and columns."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from common.basics.arrays import Floats, Ints

# Limits count work and never time, so that every machine finds the same schedule.
_OPTIONS = {
    "output_flag": False,
    "parallel": "off",
    "mip_feasibility_tolerance": 1e-8,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-8,
}


def _broadcast(count: int, *values: ArrayLike) -> list[Floats]:
    return [np.array(np.broadcast_to(value, count), dtype=float) for value in values]


def _entries(matrix: Any) -> tuple[Any, ...]:
    matrix.eliminate_zeros()
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    return matrix.nnz, starts, indices, matrix.data.astype(float)


class LinearProgram:
    def __init__(self) -> None:
        self.highs = highspy.Highs()
        self.configure(**_OPTIONS)

    def configure(self, **options: object) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def add_columns(
        self, cost: Floats, lower: ArrayLike, upper: ArrayLike, matrix: Any = None
    ) -> Ints:
        first, count = self.highs.getNumCol(), len(cost)
        entries = _entries(sparse.csc_array((1, count) if matrix is None else matrix))
        self.highs.addCols(count, *_broadcast(count, cost, lower, upper), *entries)
        return np.arange(first, first + count, dtype=np.int32)

    def add_rows(self, matrix: Any, lower: ArrayLike, upper: ArrayLike = np.inf) -> None:
        count = matrix.shape[0]
        entries = _entries(sparse.csr_array(matrix, copy=True))
        self.highs.addRows(count, *_broadcast(count, lower, upper), *entries)

    def add_sums(
        self, terms: list[tuple[Ints, ArrayLike]], lower: ArrayLike, upper: ArrayLike = np.inf
    ) -> None:
        """Row i bounds the sum, over the terms, of `factor[i] * x[columns[i]]`."""
        count = len(terms[0][0])
        places = np.tile(np.arange(count), len(terms)), np.concatenate([term[0] for term in terms])
        factors = np.concatenate(_broadcast(count, *(term[1] for term in terms)))
        matrix = sparse.csr_array((factors, places), (count, self.highs.getNumCol()))
        self.add_rows(matrix, lower, upper)

    def add_tangents(self, squares: Ints, columns: Ints, curvature: Floats, at: Floats) -> None:
        """Holds each of `squares` above the tangent to curvature / 2 * x[columns]^2 at `at`."""
        slope = curvature * at
        self.add_sums([(squares, 1.0), (columns, -slope)], -slope * at / 2)

    def make_integer(self, columns: Ints) -> None:
        self.highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))

    def solve(self) -> Floats | None:
        """The best solution found, if any."""
        self.highs.run()
        if self.highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return np.array(self.highs.getSolution().col_value)

    def infeasible(self) -> bool:
        return bool(self.highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible)

    def duals(self) -> Floats:
        return np.array(self.highs.getSolution().row_dual)
