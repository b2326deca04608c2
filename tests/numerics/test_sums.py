"""Quadrature, power series and sums over atoms, against exact results."""

import itertools
import math

import numpy as np
import pytest
import scipy.stats
from pytest import approx

from qlib.numerics import atoms, moments, quadrature, series


def test_split_panels_still_integrate_exactly():
    left, right = quadrature.split_panels(np.array([0.0, 2]), np.array([1.0, 3]), np.array([4, 1]))
    assert (left.tolist(), right.tolist()) == ([0, 0.25, 0.5, 0.75, 2], [0.25, 0.5, 0.75, 1, 3])
    x, w = quadrature.gauss_panels(left, right)
    assert (w * x**31).sum() == approx((1 + 3**32 - 2**32) / 32, rel=1e-13)


def test_condensing_keeps_eight_moments_of_each_run():
    x, w = np.sort(np.random.default_rng(2).exponential(size=500)), np.full(500, 0.002)
    few, weights = quadrature.condense(x, w, np.array([0, 3, 200]))
    assert len(few) == 3 + 4 + 4
    assert [weights @ few**n for n in range(8)] == approx([w @ x**n for n in range(8)], rel=1e-11)


def test_long_products_are_convolutions():
    a, b = np.random.default_rng(3).random((2, 9000))
    assert series.product(a, b[:50], 8500) == approx(np.convolve(a, b[:50])[:8500], rel=1e-12)


def test_a_renewal_equation_keeps_the_digits_of_tiny_terms():
    n = np.arange(300)
    solved = series.solve_renewal(0.2**n, np.array([0, 0.1]))
    assert solved == approx(2 * 0.2**n - 0.1**n, rel=1e-12, abs=0)


def test_poisson_mixtures_far_into_both_tails():
    means, weights, k = np.array([0, 2, 500]), np.array([0.2, 0.3, 0.5]), np.arange(1300)
    exact = scipy.stats.poisson.pmf(k[:, None], means) @ weights
    assert series.poisson_mixture(means, weights, 1300) == approx(exact, rel=1e-10, abs=0)


@pytest.mark.parametrize("n", [0, 1, 4])
def test_moment_identities(n):
    poisson, gamma = scipy.stats.poisson(3), scipy.stats.gamma
    assert moments.moment_from_factorial(lambda k: 3**k, n) == approx(poisson.moment(n))
    assert moments.moment_of_sum(gamma(2).moment, gamma(3).moment, n) == approx(gamma(5).moment(n))
    exact = 0.75 * 4**n * math.factorial(n) if n else 1
    assert moments.moment_of_geometric_sum(math.factorial, 0.75, n) == approx(exact)


def test_smooth_interpolation_is_cheap_and_survives_a_kink():
    calls, x = [], np.arange(1.0, 5000)

    def function(x):
        calls.append(len(x))
        return np.maximum(x, 700) ** -2.5

    assert series.interpolate_smooth(function, x) == approx(
        np.maximum(x, 700) ** -2.5, rel=1e-9, abs=0
    )
    assert sum(calls) < 1000


def test_sums_of_draws_match_a_list_of_every_outcome():
    values, masses = np.array([0, 0.1, 0.3]), np.array([0.2, 0.5, 0.3])
    draws = np.array(list(itertools.product(range(3), repeat=4)))
    tenths, chances = np.rint(10 * values[draws].sum(axis=1)), masses[draws].prod(axis=1)
    found = (four := atoms.sums_of(values, masses, 0.7)[3]).w.sum()
    found -= four.beyond(np.arange(8) / 10 * atoms.SLACK)
    assert found == approx([chances[tenths <= k].sum() for k in range(8)])


def test_fading_sums_overflow_nothing():
    x, w = np.array([0, 1000.0]), np.array([0.25, 0.75])
    found = atoms.fading_sum(x, w, 2, np.array([1, 1000, 1003]))
    assert found == approx([0.25 * math.exp(-2), 0.75, 0.75 * math.exp(-6)])


@pytest.mark.parametrize(
    ("values", "step"), [([0.3, 0.5, 1.2], 0.1), ([2e-9, 3e-9], 1e-9), ([1, math.pi], 0)]
)
def test_the_lattice_step(values, step):
    assert atoms.lattice_step(np.array(values)) == approx(step, rel=1e-12, abs=0)
