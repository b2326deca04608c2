"""Quantities put together from whichever formulas are known for them."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from qlib.distributions.base import CountDistribution, Distribution, TimeDistribution
from qlib.numerics.moments import Moments, moment_from_factorial, moment_of_sum
from qlib.numerics.quadrature import Array, Function
from qlib.numerics.series import tail_sums

Table = Callable[[int], tuple[Array, Array]]
Answer = TypeVar("Answer")
Method = TypeVar("Method", bound=Callable[..., Any])


def _unless_divergent(transform: Function, origin: int, x: np.ndarray) -> np.ndarray:
    """A pgf (origin 1) or lst (origin 0), made `inf` at real points where it diverges.

    Going outwards from its origin a transform rises, so a formula that falls has passed a pole.
    """
    values = transform(x)
    reach = np.where(x.imag, 0, abs(x) - 1 if origin else -x.real)
    if reach.max(initial=0) > 0:
        grid = np.union1d(reach[reach > 0], np.linspace(0, reach.max(), 33))
        along = transform(1 + grid[1:] if origin else -grid[1:]).real
        rising = along >= np.maximum.accumulate(np.maximum(along, 1)) * (1 - 1e-9)
        values = np.where(reach >= grid[1:][~rising].min(initial=np.inf), np.inf, values)
    return values


class _FromFormulas(Distribution):
    def __init__(
        self,
        name: str,
        moments: Sequence[float | Callable[[], float]] | Moments = (),
        support: tuple[float, float] = (0.0, math.inf),
        **formulas: Callable[..., Any] | None,
    ) -> None:
        self._name, self._moments, self._bounds = name, moments, support
        self._given = {method: f for method, f in formulas.items() if f is not None}
        for origin, method in enumerate(["lst", "pgf"]):
            if transform := self._given.get(method):
                self._given[method] = functools.partial(_unless_divergent, transform, origin)
        vars(self).update({f"_{method}": f for method, f in self._given.items()})
        self._known_moments: dict[int, float] = {}

    def __reduce_ex__(self, protocol: Any) -> Any:
        return vars(self).get("_recipe") or super().__reduce_ex__(protocol)

    def support(self) -> tuple[float, float]:
        """Bounds on the values that the quantity can take."""
        return self._bounds

    def _moment(self, n: int) -> float:
        if n not in self._known_moments:
            if callable(self._moments):
                self._known_moments[n] = self._moments(n)
            elif n <= len(self._moments):
                known = self._moments[n - 1]
                self._known_moments[n] = known() if callable(known) else known
            else:
                return super()._moment(n)
        return self._known_moments[n]

    def _available(self) -> list[str]:
        orders = math.inf if callable(self._moments) else len(self._moments)
        names = ["mean"] * (orders > 0) + ["var", "std", "scv"] * (orders > 1)
        names += ["moment" if orders == math.inf else f"moment up to {orders}"] * (orders > 1)
        names += ["median", "interval", "isf", "cdf", "sf", "ppf"] * ("sf" in self._given)
        return names + [name for name in ("pdf", "lst", "pmf", "pgf") if name in self._given]

    def __repr__(self) -> str:
        mean = f"mean {self.mean():.6g}; " if self._moments else ""
        return f"<{self._name}: {mean}methods: {', '.join(self._available()) or 'none'}>"


def picklable(method: Method) -> Method:
    """Let the quantity that a method returns be pickled, as the question to which it answers."""

    @functools.wraps(method)
    def noting(owner: Any, *unnamed: Any, **named: Any) -> Any:
        answer = method(owner, *unnamed, **named)
        if isinstance(answer, _FromFormulas):
            vars(answer).setdefault("_recipe", (_ask, (owner, method.__name__, unnamed, named)))
        return answer

    return cast(Method, noting)


def quantity(method: Callable[[Any], Answer]) -> "functools.cached_property[Answer]":
    """A random quantity of a queue: a property that is worked out once, and can be pickled."""
    return functools.cached_property(picklable(method))


def _ask(owner: Any, name: str, unnamed: tuple, named: dict) -> Any:
    answer = getattr(owner, name)
    return answer(*unnamed, **named) if callable(answer) else answer


class Time(_FromFormulas, TimeDistribution):
    """A time known through some formulas. Its other methods raise `NoFormulaError`.

    Parameters
    ----------
    name
        What it is, for messages.
    moments
        A function of the order, or the first few moments, each a number or a function to call.
    support
        The least and the greatest value.
    **formulas
        Any of `sf`, `sf_error`, `cdf`, `ppf`, `pdf` and `lst`, as functions of a flat array,
        and `var`.

    Examples
    --------
    >>> Time("the wait", moments=[2, 13]).std()
    3.0
    """


class Count(_FromFormulas, CountDistribution):
    """A count known through some formulas: as `Time`, with `pmf` and `pgf` for `pdf` and `lst`."""

    @classmethod
    def from_pmf(cls, name: str, pmf: Array) -> "Count":
        """The count that equals n with probability pmf[n]."""
        pmf = np.asarray(pmf, dtype=float)
        values, possible = np.arange(len(pmf), dtype=float), np.flatnonzero(pmf)

        def look_up(column: Array, beyond: float) -> Callable[[Array], Array]:
            column = np.append(column, beyond)
            return lambda n: column[np.minimum(n, len(pmf)).astype(int)]

        return cls(
            name,
            lambda n: float(pmf @ values**n),
            support=(float(possible[0]), float(possible[-1])),
            var=lambda: pmf @ (values - pmf @ values) ** 2,
            pmf=look_up(pmf, 0),
            cdf=look_up(np.append(np.cumsum(pmf[:-1]), 1), 1),
            sf=look_up(tail_sums(pmf), 0),
            pgf=lambda z: np.polynomial.polynomial.polyval(z, pmf),
        )

    @classmethod
    def from_table(
        cls,
        name: str,
        table: Table,
        moments: Any = (),
        limit: int = 2**17,
        beyond: Callable[[Array, bool], Array] | None = None,
        **formulas: Any,
    ) -> "Count":
        """The count for which `table(terms)` gives P(N = n) and P(N > n) for n below `terms`.

        The table grows on demand, until its tail underflows or it has `limit` terms. From there
        on `beyond(n, tail)` gives the tail or the pmf, and without it larger n are refused.
        """

        @functools.cache
        def columns(terms: int) -> Array:
            pmf, sf = (column[:terms] for column in table(terms))
            return np.array([pmf, sf, np.where(sf < 0.5, 1 - sf, np.cumsum(pmf))])

        def look_up(column: int, n: Array) -> Array:
            found = np.full(len(n), float(column == 2))
            if n.max(initial=0) >= 1024 and columns(1024)[1, -1] < 1e-300:
                found[n < 1024] = columns(1024)[column, n[n < 1024].astype(int)]
                return found
            if (far := n >= limit).any():
                if beyond is None:
                    raise ValueError(
                        f"n = {n.max():.0f} is past the limit of {limit - 1:,} for {name}"
                    )
                found[far] = abs(found[far] - beyond(n[far], column > 0))
            near = n[~far].astype(int)
            found[~far] = columns(max(64, 2 ** int(near.max(initial=0)).bit_length()))[column, near]
            return found

        pmf, sf, cdf = (functools.partial(look_up, column) for column in range(3))
        return cls(name, moments, pmf=pmf, sf=sf, cdf=cdf, **formulas)


def arrivals_during(
    name: str, time: TimeDistribution, rate: float, table: Table | None = None, **formulas: Any
) -> Count:
    """The Poisson arrivals in a random time X, with pgf X*(λ - λz) and factorial moments E[(λX)^k].

    Its probabilities come from `table`, as in `Count.from_table`, or else from `formulas`.
    """
    moments = functools.partial(moment_from_factorial, lambda k: rate**k * time.moment(k))
    formulas["pgf"] = lambda z: time.lst(rate * (1 - z))
    if table is None:
        return Count(name, moments, **formulas)
    return Count.from_table(name, table, moments, **formulas)


def independent_sum(name: str, a: TimeDistribution, b: TimeDistribution, **formulas: Any) -> Time:
    """The sum of two independent times: its moments and transform, and any `formulas` given."""
    (low, high), (other_low, other_high) = a.support(), b.support()
    known: dict[str, Any] = {"var": lambda: a.var() + b.var(), "lst": lambda s: a.lst(s) * b.lst(s)}
    moments = functools.partial(moment_of_sum, a.moment, b.moment)
    return Time(name, moments, (low + other_low, high + other_high), **(known | formulas))


def shifted(name: str, time: Time, shift: float) -> Time:
    """A time plus a constant, with whichever formulas that time has."""
    if not shift:
        return time

    def moment(n: int) -> float:
        return moment_of_sum(time.moment, lambda k: shift**k, n)

    formulas: dict[str, Any] = {
        "sf": lambda t: time.sf(t - shift),
        "cdf": lambda t: time.cdf(t - shift),
        "sf_error": lambda t: time._sf_error(t - shift),
        "pdf": lambda t: time.pdf(t - shift),
        "lst": lambda s: np.exp(-s * shift) * time.lst(s),
    }
    known = {method: f for method, f in formulas.items() if method in time._given}
    moments = (
        moment if callable(time._moments) else [moment(n + 1) for n in range(len(time._moments))]
    )
    return Time(name, moments, (shift + time.support()[0], math.inf), var=time.var, **known)
