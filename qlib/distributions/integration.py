"""Expectations over a law, given only its density.

One idea serves for all of them: `_nodes` turns the law into points and weights, after which any
expectation is a weighted sum. A law with atoms supplies its own points.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlib.distributions.base import TimeDistribution
from qlib.numerics.accuracy import warn_if_inaccurate
from qlib.numerics.quadrature import Array, gauss_panels, split_panels, weighted_sum
from qlib.numerics.series import tail_sums

LADDER = 4.0 ** np.arange(-28, 130)


class Integrable(TimeDistribution):
    """A time that can be integrated over, by Gauss rules on panels fitted to its density."""

    def atoms(self) -> tuple[Array, Array]:
        """The sorted values that have positive probability, and their probabilities."""
        return np.empty(0), np.empty(0)

    def _density(self, x: Array) -> Array:
        """The pdf, without its checks, and with 0 where it is infinite."""
        with np.errstate(all="ignore"):
            density = self._pdf(x.ravel()).reshape(x.shape)
        return np.where(density < np.inf, density, 0.0)

    @cached_property
    def _edges(self) -> Array:
        """The ends of panels on each of which the density is as smooth as a polynomial."""
        (low, high), scale = self.support(), self._typical()
        edges = np.unique(np.minimum(np.append(low, low + (scale - low) * LADDER), high))
        matters = (self._density(edges) * scale > 1e-280) | (edges <= scale)
        edges = edges[: 2 + np.flatnonzero(matters)[-1]]
        left, right, found = edges[:-1], edges[1:], [edges]
        while True:
            x, w = gauss_panels(left, right)
            density, below = self._density(x), self.cdf(np.array([left, right]))
            error = abs(below[1] - below[0] - (w * density).sum(axis=1))
            # The tolerance gives way if the panels multiply, as they do when the cdf is noisy.
            inexact = error > 2e-14 * max(1, len(left) / 500) ** 8
            steepness = np.ptp(np.log(np.maximum(density * scale, 1e-280)), axis=1)
            rough = ((steepness > 20) | inexact) & (left > low) & (right - left > 1e-14 * right)
            if not rough.any() or sum(map(len, found)) > 20_000:
                warn_if_inaccurate("Integration over the law", error[rough].sum(), 1e-9)
                return np.unique(np.concatenate(found))
            pieces = np.maximum(np.minimum(np.ceil(steepness / 14), 32), 3 * inexact)
            left, right = split_panels(left[rough], right[rough], pieces[rough])
            found.append(left)

    @cached_property
    def _steep_at_an_end(self) -> bool:
        ends = np.array([self._edges[1], self._edges[-1] * (1 - 1e-15)])
        return self._density(ends).max() * self._typical() > 10

    def _rule(self, left: Array, right: Array) -> tuple[Array, Array]:
        """Nodes and probabilities within panels, one row for each."""
        x, w = gauss_panels(left, right)
        w *= self._density(x)
        if self._steep_at_an_end:  # The density may be infinite there, and the cdf knows better.
            low, high = self.support()
            ends = (left <= max(self._edges[1], low * 1.001)) | (right >= high * 0.999)
            missed = np.subtract(*self.cdf([right[ends], left[ends]])) - w[ends].sum(axis=1)
            w[ends] += np.where(abs(missed) > 1e-15, missed, 0)[:, None] / 16
        return x, np.maximum(w, 0)

    def _nodes(
        self, cap: float = math.inf, points: ArrayLike = (), smooth_over: float = 0.0
    ) -> tuple[Array, Array]:
        """Sorted points and weights that stand for the law of min(S, cap).

        Panels also end at `points`. A large sample may be condensed if the integrand changes
        little over the distance `smooth_over`.
        """
        top = min(cap, self._edges[-1])
        edges = np.concatenate([self._edges, np.maximum(points, self._edges[0]), [top]])
        edges = np.sort(edges[edges <= top])
        x, w = self._rule(edges[:-1], edges[1:])
        if (beyond := self.sf(top)) > 0:
            last = cap if cap == top else min(cap, top + self._far_moment(1) / beyond)
            x, w = np.append(x, last), np.append(w, beyond)
        return x[w > 0], w[w > 0]

    def _far_moment(self, n: int) -> float:
        """E[S^n; S beyond the last panel]. A tail that lasts so long is taken to be a power."""
        x = self._edges[-1] / np.array([64.0, 16.0, 4.0])
        density = self._density(x)
        if self.support()[1] < math.inf or not density[0] > density[1] > density[2] > 1e-300:
            return 0.0
        earlier, index = -np.diff(np.log(density)) / math.log(4) - 1
        if index > 1.5 * earlier:  # A tail that steepens so fast is no power: it has ended.
            return 0.0
        if index <= n + 1e-9:
            return math.inf
        size = math.log(density[2]) + (n + 1) * math.log(x[2]) + (n - index) * math.log(4)
        return math.exp(size) / (index - n) if index < 50 or self.sf(self._edges[-1]) > 0 else 0.0

    def _split_moment(self, n: int, x: ArrayLike, above: bool) -> Any:
        """E[S^n; S > x] or E[S^n; S <= x]: whole panels, and a part of the one that holds x."""
        x, edges = np.asarray(x), self._edges

        def integrate(left: Array, right: Array) -> Array:
            nodes, weights = self._rule(left, right)
            return ((weights ** (1 / n) * nodes) ** n if n > 1 else weights * nodes**n).sum(axis=-1)

        if (n, above) not in (sums := vars(self).setdefault("_panel_sums", {})):
            with np.errstate(over="ignore"):
                parts = integrate(edges[:-1], edges[1:])
            before = np.cumsum(np.append(0, parts[:-1]))
            sums[n, above] = tail_sums(parts, self._far_moment(n)) if above else before
        flat = np.minimum(np.maximum(x.ravel(), edges[0]), edges[-1])
        panel = edges[1:-1].searchsorted(flat, side="right")
        part = integrate(flat, edges[panel + 1]) if above else integrate(edges[panel], flat)
        result = (sums[n, above][panel] + part).reshape(x.shape)
        if (endless := x == np.inf).any():
            result = np.where(endless, 0 if above else self.moment(n), result)
        return result if x.ndim else float(result)

    def _lst(self, s: np.ndarray) -> np.ndarray:
        return self._transform(s, lambda z, x: np.exp(-z * x))

    def _tail_transform(self, s: np.ndarray) -> np.ndarray:
        """(1 - lst(s)) / s, the Laplace transform of the tail, accurate for small s too."""
        return self._transform(s, lambda z, x: np.where(z == 0, x, -np.expm1(-z * x) / z))

    def _transform(self, s: np.ndarray, kernel: Any) -> np.ndarray:
        """E[kernel(s, S)] for each s, where the kernel decays and turns as exp(-s S) does."""
        low, high = self.support()
        if high == math.inf and (s.real < 0).any():
            raise ValueError(f"s must have a real part of 0 or more for {self!r}, got {s.min()}")
        result = np.empty_like(s)
        # Points that decay and turn at about the same speeds share their nodes.
        speeds = np.frexp(s.real)[1] // 2 + 1j * np.frexp(s.imag)[1]
        for speed in np.unique(speeds):
            group = speeds == speed
            x, w = self._nodes_for_waves(s[group].real.min(), abs(s[group]).max())
            result[group] = weighted_sum(kernel, s[group], x, w)
        return result

    def _nodes_for_waves(self, decay: float, turn: float) -> tuple[Array, Array]:
        """Nodes that follow exp(-s S), for Re s >= decay and |s| <= turn, until it has faded."""
        if self.atoms()[0].size or not turn:
            return self._nodes(smooth_over=1 / turn if turn else 0)
        low, edges = self._edges[0], self._edges
        faded = low + 40 / decay if decay > 0 else math.inf
        negligible = edges[np.count_nonzero(self.sf(edges[:-1]) > 1e-17)]
        if (end := min(faded, negligible, low + 1e5 / turn)) < faded:
            doubt = self.sf(end) * math.exp(min(-decay * end, 700))
            warn_if_inaccurate("The transform", min(doubt, self.pdf(end) / turn), 1e-9)
        return self._nodes(points=np.linspace(low, end, 2 + int(turn * (end - low) / 10)))
