"""What every service law can do, and the residual of a law."""

import inspect
import math
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from qlib.distributions.formulas import Count, arrivals_during, picklable
from qlib.distributions.integration import LADDER, Integrable
from qlib.distributions.validation import Immutable, numeric_array, positive, whole
from qlib.numerics.quadrature import Array, Function, split_panels
from qlib.numerics.series import poisson_mixture, tail_sums


class ServiceLaw(Immutable, Integrable):
    """The law of a service time S: the base of `Exponential`, `Gamma`, `Empirical` and the rest."""

    def __new__(cls, *unnamed: Any, **named: Any) -> Self:
        if len(unnamed) >= cls.__init__.__code__.co_argcount:
            given = inspect.signature(cls).parameters.values()
            form = ", ".join(p.name + "=..." * (p.kind == p.KEYWORD_ONLY) for p in given)
            raise TypeError(f"Write {cls.__name__}({form}), naming each parameter that has an =")
        return super().__new__(cls)

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Draw `size` values. `random_state` is a seed or a NumPy generator."""
        if size is None:
            return float(self.rvs(1, random_state)[0])
        shape = tuple(whole("size", n, minimum=0) for n in (size if np.ndim(size) else [size]))
        if isinstance(random_state, np.random.RandomState):
            random_state = random_state.randint(2**31, size=4)
        return self._rvs(math.prod(shape), np.random.default_rng(random_state)).reshape(shape)

    def residual(self) -> "ServiceLaw":
        """The law of the time left in a service seen at a random moment: density P(S > x) / E[S].

        Examples
        --------
        >>> from qlib import Deterministic
        >>> Deterministic(3).residual().mean()
        1.5
        """
        return Residual(self)

    def expect(self, function: Function, points: ArrayLike = ()) -> Any:
        """E[function(S)], for a function of an array that is smooth except at `points`.

        Examples
        --------
        >>> from qlib import Uniform
        >>> print(round(Uniform(0, 2).expect(lambda x: abs(x - 1), points=[1]), 9))
        0.5
        """
        x, w = self._nodes(points=points)
        result = function(x) @ w
        return result if result.ndim else result.item()

    def partial_moment(self, n: int, x: ArrayLike) -> Any:
        """E[S^n; S <= x], the part of the n-th moment that comes from sizes up to x."""
        return self._split_moment(whole("n", n, minimum=0), numeric_array("x", x), above=False)

    def limited_moment(self, n: int, x: ArrayLike) -> Any:
        """E[min(S, x)^n]."""
        tail = self.sf(x)
        result = self.partial_moment(n, x) + np.where(tail > 0, x, 0.0) ** n * tail
        return result if np.ndim(result) else float(result)

    def excess(self, x: ArrayLike) -> Any:
        """E[max(S - x, 0)], the integral of the tail from x onwards."""
        x = numeric_array("x", x)
        result = self._excess(x.clip(0, 1e300).ravel()).reshape(x.shape) - np.minimum(x, 0)
        return result if x.ndim else float(result)

    def _excess(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.maximum(self._split_moment(1, x, above=True) - x * self._sf(x).clip(0, 1), 0)

    @picklable
    def arrivals(self, rate: float) -> Count:
        """V, the number of Poisson arrivals during one service: E[exp(-λS) (λS)^k / k!].

        Examples
        --------
        >>> from qlib import Exponential
        >>> Exponential(mean=1).arrivals(1).pmf([0, 1, 2]).round(9)
        array([0.5  , 0.25 , 0.125])
        """
        rate = positive("rate", rate)
        return arrivals_during(
            "the arrivals during a service", self, rate, lambda n: self._arrival_table(rate, n)[:2]
        )

    def _arrival_table(self, rate: float, terms: int) -> tuple[Array, Array, Array]:
        """P(V = k), P(V > k) and E[max(V - k - 1, 0)] for k below `terms`, without subtraction."""
        # A Poisson law has a spread of 1/2 on the scale of square roots, whatever its mean.
        # So 28 past the last term, every probability in the table has underflowed.
        points = np.arange(0, math.sqrt(terms) + 29) ** 2 / rate
        x, w = self._nodes(points[-1], points, smooth_over=1 / rate)
        pmf = poisson_mixture(rate * x, w, terms)
        reach, exceed = (
            scipy.special.gammainc(terms, rate * x),
            scipy.special.gammainc(terms + 1, rate * x),
        )
        sf = tail_sums(pmf, w @ reach)
        overflow = w @ (rate * x * reach - terms * exceed) + rate * self.excess(points[-1])
        return pmf, sf, tail_sums(sf, max(overflow, 0))

    def _arrivals_beyond(self, rate: float, terms: int, order: int) -> list[Array]:
        """For k up to `order`: E[C(V - j - 1, k); V > j], for j up to `terms`."""
        points = np.arange(0, math.sqrt(terms) + 10) ** 2 / rate
        x, w = self._nodes(points[-1], points, smooth_over=1 / rate)
        x, w = x[x < points[-1]], w[x < points[-1]]
        # E[C(V, r); V > terms], which gives the sums beyond the table by Vandermonde's identity.
        tops = [
            (w @ (x**r * scipy.special.gammainc(terms + 1 - r, rate * x)))
            + self._split_moment(r, np.nextafter(points[-1], 0), above=True)
            for r in range(order + 1)
        ]
        tops = [top * rate**r / math.factorial(r) for r, top in enumerate(tops)]
        found = [self._arrival_table(rate, terms + 1)[1]]
        for k in range(1, order + 1):
            ways = [(-1) ** j * math.comb(terms + j, j) for j in range(k + 1)]
            found.append(tail_sums(found[-1], max(np.dot(ways[::-1], tops[: k + 1]), 0)))
        return found

    def _panels_by_load(self, rate: float) -> Array:
        """The ends of panels that are narrow where 1 - λ E[S; S <= x] falls quickly."""
        last_rate, edges = vars(self).get("_last_panels", (None, None))
        if rate == last_rate:
            return edges
        edges = self._edges
        while not self.atoms()[0].size:
            spare = 1 - rate * self.mean() + rate * self._split_moment(1, edges, above=True)
            steep = (spare[:-1] > 1.25 * spare[1:]) & (np.diff(edges) > 1e-12 * edges[1:])
            if not steep.any():
                break
            cuts, _ = split_panels(edges[:-1][steep], edges[1:][steep], np.full(steep.sum(), 4))
            edges = np.union1d(edges, cuts)
        self._store(_last_panels=(rate, edges))
        return edges

    def _is_exponential(self) -> bool:
        x = np.array([0.1, 1, 5])
        return np.allclose(self.sf(x * self.mean()), np.exp(-x), 1e-9, 0)

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        raise NotImplementedError


class Residual(ServiceLaw):
    """The residual of a law. Its n-th moment is E[S^(n+1)] / ((n + 1) E[S])."""

    law: ServiceLaw

    def __init__(self, law: ServiceLaw) -> None:
        self._define(law=law)

    def support(self) -> tuple[float, float]:
        """From 0 to the longest service."""
        return 0.0, self.law.support()[1]

    def _moment(self, n: int) -> float:
        return self.law.moment(n + 1) / ((n + 1) * self.law.mean())

    def _sf(self, x: Array) -> Array:
        return np.where(x > 0, self.law._excess(x) / self.law.mean(), 1)

    def _cdf(self, x: Array) -> Array:
        below = self.law.limited_moment(1, x) / self.law.mean()
        return np.where(below < 0.5, below, 1 - self._sf(x))

    def _pdf(self, t: Array) -> Array:
        return self.law.sf(t) / self.law.mean()

    def _lst(self, s: np.ndarray) -> np.ndarray:
        return self.law._tail_transform(s) / self.law.mean()

    def _typical(self) -> float:
        return self.law.mean()

    @cached_property
    def _edges(self) -> Array:
        return np.union1d(self.law._edges, self.law.mean() * np.append(0, LADDER[:28]))

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        # The density falls, so its value at the start of each panel bounds it for rejection.
        left, width, height = self._edges[:-1], np.diff(self._edges), self.pdf(self._edges[:-1])
        drawn = np.empty(0)
        while len(drawn) < size:
            panel = rng.choice(len(left), size, p=width * height / (width @ height))
            x = left[panel] + width[panel] * rng.random(size)
            drawn = np.append(drawn, x[rng.random(size) * height[panel] < self.pdf(x)])
        return drawn[:size]
