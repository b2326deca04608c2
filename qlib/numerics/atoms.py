"""Exact sums over atoms: sorted points x that carry weights w."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy
from numpy.typing import ArrayLike

from qlib.numerics.quadrature import Array

MAX_LATTICE = 2**16
SLACK = 1 + 4e-15  # So that 0.1 + 0.2 counts as reached at time 0.3.


@dataclass(frozen=True)
class Atoms:
    """Sorted, distinct points x with weights w of either sign."""

    x: Array
    w: Array

    @classmethod
    def merged(cls, x: ArrayLike, w: ArrayLike, top: float = np.inf) -> "Atoms":
        """The points up to `top`, in any order and shape. Those that coincide become one."""
        x, w = np.ravel(x), np.ravel(w)
        if not (kept := (x <= top) & (w != 0)).all():
            x, w = x[kept], w[kept]
        x, w = x[order := x.argsort()], w[order]
        if (apart := x[1:] - x[:-1] > 1e-13 * x[1:]).all():
            return cls(x, w)
        starts = np.concatenate([[True], apart]).nonzero()[0]
        return cls(x[starts], np.add.reduceat(w, starts))

    @classmethod
    def total(cls, parts: "list[Atoms]") -> "Atoms":
        """All the atoms of all the parts."""
        if len(parts) == 1:
            return parts[0]
        x, w = (np.concatenate([[], *(getattr(part, name) for part in parts)]) for name in "xw")
        return cls.merged(x, w)

    def __len__(self) -> int:
        return len(self.x)

    def times(self, factor: Array | float) -> "Atoms":
        """The same points, with each weight multiplied."""
        return Atoms(self.x, self.w * factor)

    def where(self, kept: np.ndarray) -> "Atoms":
        """Only the atoms that a mask keeps."""
        return Atoms(self.x[kept], self.w[kept])

    def beyond(self, t: Array) -> Array:
        """The weight of the points greater than t."""
        return np.append(np.cumsum(self.w[::-1])[::-1], 0)[np.searchsorted(self.x, t, "right")]

    def heaviest(self, count: int) -> "Atoms":
        """At most `count` atoms: those of the greatest weight."""
        return self if len(self) <= count else self.where(np.sort(abs(self.w).argsort()[-count:]))

    def pairs(
        self, other: "Atoms", top: float, most: float, least: float = 1e-20
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The indices of all pairs of one atom from each, or else of the `most` heaviest.

        The last result bounds the weight of a pair within `top` that was left out.
        """
        if len(self) * len(other) <= most:
            return *np.divmod(np.arange(len(self) * len(other)), max(len(other), 1)), 0.0
        order = np.argsort(-abs(other.w) * (other.x <= top))[: np.count_nonzero(other.x <= top)]
        falling, own = -abs(other.w[order]), abs(self.w) * (self.x <= top) + 1e-300
        while (counts := np.searchsorted(falling, -least / own)).sum() > most:
            least *= 4
        i = np.repeat(np.arange(len(self)), counts)
        return i, order[np.arange(len(i)) - (np.cumsum(counts) - counts)[i]], least

    def plus(self, other: "Atoms", top: float, most: float = np.inf) -> tuple["Atoms", float]:
        """The atoms up to `top` of the sum of one draw from each, and the bound from `pairs`."""
        if len(other) < len(self):
            return other.plus(self, top, most)
        if not len(self):
            return self, 0.0
        if len(self) == 1 and not self.x[0] and other.x[-1] <= top:
            return other.times(self.w), 0.0
        i, j, left_out = self.pairs(other, top, most)
        return Atoms.merged(self.x[i] + other.x[j], self.w[i] * other.w[j], top), left_out


def fading_sum(x: Array, w: Array, rate: float, t: Array) -> Array:
    """The sum of w exp(-rate (t - x)) over the sorted points x up to t."""
    logs = np.append(-np.inf, np.logaddexp.accumulate(np.log(w) + rate * x))
    return np.exp(logs[np.searchsorted(x, t, side="right")] - rate * t)


def sums_of(values: Array, masses: Array, top: float) -> list[Atoms]:
    """The atoms up to `top` of a sum of 1, 2, ... independent draws, as far as can be afforded."""
    found, work = [one := Atoms.merged(values, masses, top)], 0
    while len(found[-1]) and (work := work + 500 + len(found[-1]) * len(one)) < 500_000:
        longer = found[-1].plus(one, top * (1 + 1e-12))[0]
        found.append(longer.where(longer.w > 1e-16))
    return found


def sum_of(count: int, values: Array, masses: Array, top: float) -> Atoms:
    """The atoms up to `top` of a sum of `count` draws, or none if they cannot be afforded."""
    step = lattice_step(values[values > 0]) if len(values) > 10 else 0
    if not step or count * values[-1] > 4 * MAX_LATTICE * step:
        return Atoms.total(sums_of(values, masses, top)[count - 1 :][:1])
    one = np.bincount(np.rint(values / step).astype(int), masses)
    size = scipy.fft.next_fast_len(count * len(one), real=True)
    pmf = scipy.fft.irfft(scipy.fft.rfft(one, size) ** count, size)
    return Atoms.merged(step * np.arange(size), pmf * (pmf > 1e-13), top)


def lattice_step(values: Array) -> float:
    """The largest step of which all the sorted, positive values are multiples, or 0."""
    parts = 1
    while values.size:
        multiples = values / values[0] * parts
        off = abs(multiples - np.rint(multiples)) > 1e-12 * multiples
        if not off.any():
            return values[0] / parts
        finer = Fraction(multiples[off][0]).limit_denominator(MAX_LATTICE // parts).denominator
        if finer == 1:
            break
        parts *= finer
    return 0.0
