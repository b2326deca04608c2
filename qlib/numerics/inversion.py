"""Laplace inversion by a damped, filtered Fourier series that estimates its own error.

On a line s = a + 2πik / P, the values of a transform are the Fourier coefficients of
f(t) exp(-at), wrapped round with period P. A smooth filter makes that series converge very fast
wherever f is smooth. One series serves a band of times, so a whole curve needs only two or three,
and more terms are spent only on the points that need them, near a kink.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy

from qlib.numerics.quadrature import Array

# In units of the band's longest time. Wrapping round costs exp(-27), and undoing the damping
# magnifies rounding errors by at most exp(9).
PERIOD, DAMPING = 3.0, 9.0
MAX_TERMS = 600_000
ORDERS = 12


def line(top: float, terms: int, shift: float = 0.0, period: float | None = None) -> np.ndarray:
    """The points s for times up to `top`, moved by `shift` and kept clear of s = 0."""
    real = DAMPING / top + shift
    real = 0.5 / top if abs(real) < 0.5 / top else real
    return real + 2j * math.pi / (period or PERIOD * top) * np.arange(terms)


@functools.lru_cache(maxsize=16)
def filters(terms: int) -> Array:
    """Two rows of weights: one sums the series, and one estimates the error of that sum."""

    def taper(length: int) -> Array:
        bump = np.exp(29 * np.sqrt(1 - np.linspace(-1, 1, length) ** 2))
        return np.append(np.cumsum(bump[::-1])[::-1] / bump.sum(), np.zeros(terms - length))

    weights = np.array([taper(terms), 3 * (taper(terms) - taper(terms * 4 // 5))])
    weights[0, 0] = 0.5
    return weights


def powers(angles: np.ndarray, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """Two short tables of exp(ik angle) whose products give every k below `terms`."""
    width = math.isqrt(terms - 1) + 1
    if width * len(angles) < 150:
        coarse, fine = np.exp(np.arange(width)[:, None] * angles * [[[1j * width]], [[1j]]])
        return coarse, fine
    tables = np.empty((2, width, len(angles)), complex)
    tables[:, 0] = 1
    turn, filled = np.exp(1j * np.outer([width, 1], angles))[:, None], 1
    while filled < width:
        count = min(filled, width - filled)
        np.multiply(tables[:, :count], turn, out=tables[:, filled : filled + count])
        turn, filled = turn * turn, filled + count
    return tables[0], tables[1]


def exponential_sums(x: Array, w: Array, s: np.ndarray) -> np.ndarray:
    """The sum of w exp(-s x), at every point s of a `line`."""
    angles, w = -s[1].imag * x, w * np.exp(-s[0].real * x)
    if len(x) < 650:
        coarse, fine = powers(angles, len(s))
        return ((coarse * w) @ fine.T).ravel()[: len(s)]
    # Move each point to a grid, where an FFT does the sums, and mend the move by Taylor's series.
    size = scipy.fft.next_fast_len(4 * len(s), real=True)
    place = angles * (-size / math.tau)
    cell = np.rint(place).astype(int)
    offset, cell, moments = place - cell, cell % size, np.empty((ORDERS, size))
    runs = np.flatnonzero(np.append(True, cell[1:] != cell[:-1]))
    crowded = 10 * len(runs) < len(x)  # Then it is quicker to add up neighbours first.
    cell = cell[runs] if crowded else cell
    for order in range(ORDERS):
        moments[order] = np.bincount(cell, np.add.reduceat(w, runs) if crowded else w, size)
        w *= offset
    step, total = -1j * math.tau / size * np.arange(len(s)), np.zeros(len(s), complex)
    for order, row in zip(
        range(ORDERS, 0, -1), scipy.fft.rfft(moments)[::-1, : len(s)], strict=True
    ):
        total = total * step * (1 / order) + row
    return total


def sum_series(s: np.ndarray, transform: np.ndarray, t: Array) -> tuple[Array, Array]:
    """The function at times t, and its estimated error, from its transform on a `line`."""
    coarse, fine = powers(s[1].imag * t, len(s))
    blocks = np.zeros((2, len(coarse) * len(fine)), complex)
    blocks[:, : len(s)] = filters(len(s)) * transform
    sums = ((blocks.reshape(-1, len(fine)) @ fine).reshape(2, len(coarse), -1) * coarse).sum(axis=1)
    values, errors = sums * (np.exp(s[0].real * t) * s[1].imag / math.pi)
    return values.real, abs(errors)


def across_a_kink(
    s: np.ndarray, transform: np.ndarray, t: Array, kinks: Array
) -> tuple[Array, Array]:
    """As `sum_series`, for a continuous function, by extrapolating to t from either side.

    The series is slow only within a short distance of a kink. If one of the sorted `kinks` is that
    close, one side is smooth all the way to t. If none is known, the two sides must agree.
    """
    blurred = 75 / s[-1].imag
    samples = t[:, None] + np.multiply.outer([-blurred, blurred], np.linspace(1, 4, 7))[:, None]
    found, noise = (a.reshape(samples.shape) for a in sum_series(s, transform, samples.ravel()))
    sides = found @ np.array([28, -112, 210, -224, 140, -48, 7])
    errors = 7 * abs(np.diff(found, 6)[..., 0]) + 30 * noise.max(axis=2)
    errors[0, t <= 5 * blurred] = np.inf
    first, last = np.searchsorted(kinks, [t - 5 * blurred, t + 5 * blurred])
    past = t / np.append(kinks, np.inf)[first].clip(1e-300) - 1
    side, each = np.where(abs(past) < 1e-13, errors.argmin(axis=0), past > 0), np.arange(len(t))
    both = abs(sides[0] - sides[1]) / 2 + errors.max(axis=0)
    lone = last - first == 1
    return (
        np.where(lone, sides[side, each], sides.mean(axis=0)),
        np.where(lone, errors[side, each], both),
    )


def first_terms(ratio: float) -> int:
    """Enough terms for a smooth function, in a band whose ends have this ratio."""
    return int(36 * max(ratio, 4))


def invert(
    series: Callable[[float, int, Array], tuple[Array, Array]],
    t: Array,
    *,
    scale: float,
    ratio: float,
    accuracy: float,
    slack: float = 1,
    max_terms: int = MAX_TERMS,
    terms_for_digits: int = 5000,
) -> tuple[Array, Array]:
    """A function and its estimated errors, band by band, with as many terms as each point needs.

    Parameters
    ----------
    series
        `series(top, terms, t)` gives values and estimated errors for times in (top / ratio, top].
    scale, ratio
        The bands end at `scale` times the powers of `ratio`.
    accuracy
        The absolute error to stay within, if `max_terms` are enough.
    slack
        The factor by which that may be missed once terms are dear, from a few thousand on.
    terms_for_digits
        Up to this many terms, a tiny value is worth more for the sake of its leading digits.
    """
    t = t.clip(1e-60 * scale, 1e60 * scale)
    bands = np.ceil(np.log2(t / scale) / math.log2(ratio))
    values, errors = np.zeros_like(t), np.full_like(t, np.inf)
    first = first_terms(ratio)
    jobs = [
        (scale * ratio**band, first, np.flatnonzero(bands == band)) for band in np.unique(bands)
    ]
    for top, terms, todo in jobs:
        before = errors[todo]
        for start in range(0, todo.size, batch := 10**5 // math.isqrt(terms)):
            part = todo[start : start + batch]
            values[part], errors[part] = series(top, terms, t[part])
        digits = 1e-6 * abs(values[todo]) + 1e-300 if terms < terms_for_digits else math.inf
        gaining = errors[todo] < before / 3  # Rounding noise does not yield to more terms.
        allowed: Array | float = accuracy / 3
        if terms > 4000:
            # Nor, by much, does a dust of small atoms, for which a margin would cost seconds.
            dust = ~gaining & (abs(values[todo]) > 1000 * accuracy)
            allowed = accuracy * np.maximum(slack / 3, dust)
        todo = todo[(errors[todo] > allowed) | (errors[todo] > digits) & gaining]
        # For the early times, a shorter band does as well as four times the terms.
        early = (t[todo] <= top / 4) & (terms > first)
        longer = 2 if t[todo].max(initial=0) <= top / 2 else 4
        more = (top / 4, terms, todo[early]), (top * longer / 4, longer * terms, todo[~early])
        jobs += [job for job in more if job[2].size and job[1] <= max_terms]
    return values, errors


def never_rising(t: Array, values: Array) -> Array:
    """Iron out the rounding noise in the values of a falling function."""
    order = np.argsort(t)
    values[order] = np.minimum.accumulate(values[order])
    return values
