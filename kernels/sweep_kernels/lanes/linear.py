"""A linear system in every lane.

Lanes need different pivots, so rows are swapped by selection: each row is compared with the pivot
row just before it is eliminated (pairwise pivoting).
"""

from collections.abc import Iterator

from sweep_kernels.lanes.builder import Builder, Index, Lanes, Rows, where


class Solver:
    """Solves (shift - matrix) x = b."""

    def __init__(self, code: Builder, n: int) -> None:
        self.code, self.n = code, n
        self.factors, self.swaps = code.temporary(n * n), code.temporary(n * n)

    def span(self, start: Index | int = 0) -> Iterator[Index | int]:
        return self.code.each(self.n, start, unroll=self.n <= 3)

    def factor(self, shift: Lanes, matrix: Rows) -> None:
        a, n = self.factors, self.n
        for i in self.span():
            for j in self.span():
                a[i * n + j] = -matrix[i * n + j]
            a[i * n + i] = a[i * n + i] + shift
        for k in self.span():
            for i in self.span(k + 1):
                upper, lower = a[k * n + k], a[i * n + k]
                swap = abs(lower) > abs(upper)
                pivot, other = where(swap, lower, upper), where(swap, upper, lower)
                ratio = where(other.equals(0.0), 0.0, other / pivot)
                a[k * n + k], a[i * n + k] = pivot, ratio
                self.swaps[i * n + k] = where(swap, 1.0, 0.0)
                for j in self.span(k + 1):
                    _eliminate(a, k * n + j, i * n + j, swap, ratio)
            a[k * n + k] = 1.0 / a[k * n + k]

    def solve(self, b: Rows) -> None:
        """Overwrite `b` with the solution."""
        a, n = self.factors, self.n
        for k in self.span():
            for i in self.span(k + 1):
                _eliminate(b, k, i, self.swaps[i * n + k] > 0.0, a[i * n + k])
        for back in self.span():
            i = back * -1 + (n - 1)
            for j in self.span(i + 1):
                b[i] = b[i] - a[i * n + j] * b[j]
            b[i] = b[i] * a[i * n + i]


def _eliminate(a: Rows, top: Index | int, bottom: Index | int, swap: Lanes, ratio: Lanes) -> None:
    upper, lower = a[top], a[bottom]
    a[top] = kept = where(swap, lower, upper)
    a[bottom] = where(swap, upper, lower) - ratio * kept
