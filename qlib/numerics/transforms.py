"""Laplace transforms of a set of weighted points, computed without cancellation."""

import math

import numpy as np

from qlib.numerics.inversion import exponential_sums
from qlib.numerics.polynomials import Polynomial
from qlib.numerics.quadrature import Array, weighted_sum

_FACTORIALS = np.cumprod(np.arange(2, 16), dtype=float)
_BELL_VARIANCE, _BELL = 2.72, np.arange(-17, 18)  # In cells of the grid. Aliasing costs exp(-36).


class Points:
    """The Laplace transforms of weighted, sorted points x, for any s with |s| up to `reach`."""

    def __init__(self, x: Array, w: Array, reach: float) -> None:
        # Both numerators below cancel where sx is small, so those points go by Taylor's series.
        near = np.searchsorted(x, 0.5 / reach)
        self.reach, self.x, self.w = reach, x[near:], w[near:]
        self.taylor = w[:near] @ np.vander(reach * x[:near], 16, True)[:, 2:] / _FACTORIALS
        self.mass, self.means = self.w.sum(), (w[:near] @ x[:near], self.w @ self.x)
        self._grid: Polynomial | None = None

    def __call__(self, s: np.ndarray, on_line: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The sums of w (1 - exp(-sx)) / s and of w (exp(-sx) - 1 + sx) / s².

        They transform the tail, and t -> sum of w max(x - t, 0). An `inversion.line` is quickest.
        """
        sums = exponential_sums(self.x, self.w, s) if on_line else self._sums_anywhere(s)
        tail = (self.mass - sums) / s
        near: np.ndarray | float = 0.0
        if self.taylor[0]:
            u = s * (-1 / self.reach)
            near = np.zeros_like(s)
            for coefficient in self.taylor[::-1] / self.reach**2:
                near *= u
                near += coefficient
        return tail + (self.means[0] - s * near), (self.means[1] - tail) / s + near

    def _sums_anywhere(self, s: np.ndarray) -> np.ndarray:
        """The sum of w exp(-sx). Blurred by a bell curve onto a grid, it becomes a polynomial."""
        x, w = self.x, self.w
        place = (x - x[:1]) * self.reach
        if len(x) <= 4 + math.sqrt(place.max(initial=0)) / 6 + place.max(initial=0) / 500:
            return weighted_sum(lambda s, x: np.exp(-s * x), s, x, w)
        if self._grid is None:
            self._grid = Polynomial(_blurred(place, w))
        u = s / self.reach
        unblur = np.exp(-s * x[0] - u * _BELL[0] - _BELL_VARIANCE * u**2 / 2)
        return self._grid(u) * unblur / math.sqrt(math.tau * _BELL_VARIANCE)


def _blurred(place: Array, w: Array) -> Array:
    """Spread each weight over the cells round its place."""
    cells = np.rint(place).astype(int)
    offset, grid = place - cells, np.zeros(cells[-1] + len(_BELL))
    for start in range(0, len(w), 800):
        part, first = slice(start, start + 800), cells[start]
        bells = np.exp((_BELL - offset[part, None]) ** 2 * (-0.5 / _BELL_VARIANCE))
        under = (cells[part, None] - first) + (_BELL - _BELL[0])
        shares = np.bincount(under.ravel(), (bells * w[part, None]).ravel())
        grid[first : first + len(shares)] += shares
    return grid


def on_real_axis(x: Array, w: Array, s: Array) -> tuple[Array, Array]:
    """The same sums as `Points`, term by term, for a few real s of any size."""
    u = s[:, None] * x + 1e-300
    tail, series = -np.expm1(-u) / u, 1 / 2 - u * (1 / 6 - u * (1 / 24 - u / 120))
    return tail @ (w * x), np.where(abs(u) < 2e-3, series, (1 - tail) / u) @ (w * x**2)


def growth_rate(x: Array, w: Array, integrated: np.ndarray | bool) -> float:
    """The g > 0 at which the sum of w exp(gx) reaches 1. The weights sum to less than 1.

    Where `integrated`, a term is w (exp(gx) - 1) / (gx). The logarithm of the sum is convex, so
    Newton's method descends safely from the g at which a single term reaches 1.
    """
    kept = (w > 1e-290) & (x > 0)
    if not kept.any():
        return math.inf
    x, w, integrated = x[kept], w[kept] / (1 - w[~kept].sum()), (kept & integrated)[kept]
    single, spread = -np.log(w), w * integrated
    plain, g = w - spread, ((single + integrated * np.log1p(2 * single)) / x).min()
    for _ in range(60):
        u = g * x
        grown = np.expm1(u)
        mean, grown = spread @ (grown / u), grown + 1
        total, slope = mean + plain @ grown, spread @ grown - mean + plain @ (u * grown)
        step = math.log(total) * total / slope
        g *= 1 - step if 0 < step < 1 else 1
        if not 1e-4 < step < 1:
            break
    return g
