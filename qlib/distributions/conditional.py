"""Laws under a condition: above all, the short jobs and the long jobs of a Poisson stream."""

import math
from functools import cached_property

import numpy as np

from qlib.distributions.discrete import Deterministic, Discrete
from qlib.distributions.law import ServiceLaw
from qlib.numerics.quadrature import Array

Stream = tuple[float, ServiceLaw]  # Arrivals per unit of time, and the law of their sizes.


class Between(ServiceLaw):
    """A law with a density, given that low < S < high. One of the two bounds nothing."""

    law: ServiceLaw
    low: float
    high: float
    _chance: float

    def __init__(self, law: ServiceLaw, low: float, high: float) -> None:
        self._define(law=law, low=low, high=high)
        self._store(_chance=law.sf(low) if low else law.cdf(high))

    def support(self) -> tuple[float, float]:
        """The part of the law's support between the bounds."""
        return max(self.low, self.law.support()[0]), min(self.high, self.law.support()[1])

    @cached_property
    def _edges(self) -> Array:
        return np.unique(self.law._edges.clip(self.low, self.high))

    def _moment(self, n: int) -> float:
        if n not in (known := vars(self).setdefault("_moments", {})):
            known[n] = self.law._split_moment(n, self.low or self.high, above=self.low > 0)
        return known[n] / self._chance

    def _sf(self, x: Array) -> Array:
        if self.law.sf(self.high) > 0.5:
            return 1 - self.law.cdf(x) / self._chance
        return (self.law.sf(x) - self.law.sf(self.high)) / self._chance

    def _cdf(self, x: Array) -> Array:
        return 1 - self._sf(x) if self.low else self.law.cdf(x) / self._chance

    def _pdf(self, t: Array) -> Array:
        return np.where((t >= self.low) & (t <= self.high), self.law._pdf(t) / self._chance, 0)


class Undisturbed(ServiceLaw):
    """A law with a density, given that a Poisson stream brings no arrival during it."""

    law: ServiceLaw
    rate: float
    _chance: float

    def __init__(self, law: ServiceLaw, rate: float) -> None:
        self._define(law=law, rate=rate)
        edges = np.union1d(law._edges, law._edges[0] + np.arange(0, 701, 20) / rate)
        self._store(_edges=edges[edges <= min(law._edges[-1], law._edges[0] + 700 / rate)])
        self._store(_chance=1.0)
        self._store(_chance=self._rule(self._edges[:-1], self._edges[1:])[1].sum())

    def support(self) -> tuple[float, float]:
        """That of the law."""
        return self.law.support()

    def _rule(self, left: Array, right: Array) -> tuple[Array, Array]:
        x, w = self.law._rule(left, right)
        return x, w * np.exp(-self.rate * x) / self._chance

    def _far_moment(self, n: int) -> float:
        return 0.0

    def _moment(self, n: int) -> float:
        return self._split_moment(n, 0, above=True)

    def _sf(self, x: Array) -> Array:
        return self._split_moment(0, x, above=True)

    def _pdf(self, t: Array) -> Array:
        return self.law._pdf(t) * np.exp(-self.rate * t) / self._chance


def shorter(rate: float, law: ServiceLaw, size: float) -> list[Stream]:
    """The jobs with 0 < S < size: one stream, or none."""
    return _between(rate, law, 0, size) if size else []


def longer(rate: float, law: ServiceLaw, size: float) -> list[Stream]:
    """The jobs with S > size: one stream, or none."""
    return _between(rate, law, size, math.inf)


def of_size(rate: float, size: float) -> list[Stream]:
    """Jobs that all have this size: one stream, or none if they bring no work."""
    return [(rate, Deterministic(size))] if rate * size > 1e-100 else []


def _between(rate: float, law: ServiceLaw, low: float, high: float) -> list[Stream]:
    values, masses = law.atoms()
    if values.size:
        if (kept := (values > low) & (values < high)).all():
            return [(rate, law)]
        chance = masses[kept].sum()
        if not chance:
            return []
        return [(rate * chance, Discrete(values=values[kept], probs=masses[kept] / chance))]
    if (low, high) == (0, math.inf) or low <= law._edges[0] and high >= law._edges[-1]:
        return [(rate, law)]
    part = Between(law, low, high)
    return [(rate * part._chance, part)] if part._chance > 1e-100 and len(part._edges) > 1 else []
