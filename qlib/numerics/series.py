"""Recursions whose terms are all positive, so that tiny results keep their relative accuracy."""

from collections.abc import Callable

import numpy as np
import scipy

from qlib.numerics.quadrature import Array


def tail_sums(terms: Array, beyond: float = 0.0) -> Array:
    """For each i, the sum of the terms after the i-th, plus `beyond`."""
    return np.cumsum(np.append(beyond, terms[:0:-1]))[::-1]


def product(a: Array, b: Array, terms: int) -> Array:
    """The first `terms` coefficients of the product of two power series."""
    # Trailing zeros cost time, and numbers close to underflow are very slow to multiply.
    a, b = (c[: 1 + np.flatnonzero(c[:terms] > 1e-305).max(initial=0)] for c in (a, b))
    result = np.zeros(terms)
    for start in range(0, len(a), 4096):
        part = np.convolve(a[start : start + 4096], b[: terms - start])[: terms - start]
        result[start : start + len(part)] += part
    return result


def solve_renewal(forcing: Array, kernel: Array) -> Array:
    """Solve x[n] = forcing[n] + kernel[1] x[n-1] + ... + kernel[n] x[0], all non-negative.

    The series 1 / (1 - kernel) is built by doubling: its known half forces the next half.

    Examples
    --------
    >>> solve_renewal(np.array([1.0, 0, 0, 0, 0, 0]), np.array([0.0, 1, 1]))
    array([1., 1., 2., 3., 5., 8.])
    """
    response = np.ones(1)
    while (known := len(response)) < len(forcing):
        push = product(response, kernel, 2 * known)[known:]
        response = np.append(response, product(response, push, known))
    return product(response, forcing, len(forcing))


def discounted_recurrence(
    ratio: np.ndarray, discount: np.ndarray, gain: Array, loss: Callable[[int], Array], terms: int
) -> np.ndarray:
    """Σ discount^n d[n] over n below `terms`.

    Here ratio d[n] = d[n-1] + gain[n] discount - loss[n].
    d starts from 0 and fades to 0, so the recursion can run forwards or backwards, whichever does
    not magnify errors. `loss(count)` gives that many terms.
    """
    back, result = abs(ratio) ** terms < 1e-2, np.zeros_like(ratio)
    lost = loss(9 * terms + 1 if back.any() else terms + 1)
    gain = np.append(gain, np.zeros(len(lost)))
    q, factor, d, power, total = 1 / ratio[~back], discount[~back], 0.0, 1.0, 0.0
    for n in range(terms):
        d = (d + gain[n] * factor - lost[n]) * q
        total, power = total + power * d, power * factor
    result[~back] = total
    q, factor, d, total = ratio[back], discount[back], 0.0, 0.0
    for n in range(np.flatnonzero(lost).max(initial=terms), 0, -1) if back.any() else []:
        d = q * d + lost[n] - gain[n] * factor
        total = total * factor + d if n <= terms else total
    result[back] = total
    return result


def poisson_mixture(means: Array, weights: Array, terms: int) -> Array:
    """The sum of weights[i] * P(Poisson(means[i]) = k), for k below `terms`."""
    means = np.maximum(means, 1e-320)
    with np.errstate(divide="ignore"):
        slope, offset = np.log(means), np.log(weights) - means
    result = np.zeros(terms)
    for start in range(0, terms, 64):
        k = np.arange(start, min(start + 64, terms))
        peak = means.clip(k[0], k[-1])
        matters = peak * slope + offset - scipy.special.gammaln(peak + 1) > -705
        logs = k[:, None] * slope[matters] + offset[matters] - scipy.special.gammaln(k + 1)[:, None]
        result[k] = np.exp(logs, where=logs > -705, out=np.zeros_like(logs)).sum(axis=1)
    return result


def interpolate_smooth(function: Callable[[Array], Array], x: Array) -> Array:
    """A costly, positive and mostly smooth function at many sorted points, from a few calls."""
    if len(x) <= 64:
        return function(x)
    with np.errstate(all="ignore"):
        fit = np.polynomial.Chebyshev.interpolate(
            lambda u: np.log(function(np.exp(u)).clip(1e-320)), 16, np.log(x[[0, -1]])
        )
    if np.abs(fit.coef[-4:]).max() < 1e-9 or x[-1] < 1.001 * x[0]:
        return np.exp(fit(np.log(x)))
    return np.concatenate([interpolate_smooth(function, half) for half in np.array_split(x, 2)])
