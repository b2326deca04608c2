"""The number in the system and the gaps between departures, against matrices and simulation."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
import scipy.stats
from distributions.awkward import law_named
from pytest import approx

from qlib import MG1, AccuracyWarning, Deterministic, Exponential, Lomax, Pareto, Weibull
from qlib.queues.embedded_chain import RECURSION_TERMS, stationary_table

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("load", ["0.001", "0.55", "0.9999"])
def test_md1_against_its_balance_equations_in_many_digits(load):
    with localcontext(prec=400):
        rate = Decimal(load)
        arrive = [(-rate).exp() * rate**k / math.factorial(k) for k in range(60)]
        p = [1 - rate]
        for n in range(60):
            inflow = p[0] * arrive[n] + sum(p[k] * arrive[n - k + 1] for k in range(1, n + 1))
            p.append((p[n] - inflow) / arrive[0])
        exact, tail = [float(x) for x in p], float(1 - sum(p))
    queue = MG1(float(load) / 7e-6, Deterministic(7e-6))
    assert queue.number.pmf(np.arange(61)) == approx(exact, rel=1e-10, abs=0)
    assert queue.number.sf(60) == queue.number_waiting.sf(59) == approx(tail, rel=1e-10, abs=0)


@pytest.mark.parametrize("discipline", ["fifo", "ps"])
def test_mm1_is_geometric_on_both_sides_of_the_recursions_end(discipline):
    number = MG1(0.9999, Exponential(mean=1), discipline).number
    n = np.array([0, 900, RECURSION_TERMS - 1, RECURSION_TERMS, 3e6])
    assert number.pmf(n) == approx(1e-4 * 0.9999**n, rel=1e-8, abs=0)
    assert number.sf(n) == approx(0.9999 ** (n + 1), rel=1e-8, abs=0)
    assert number.ppf(0.99) == 46049


def test_a_heavy_tail_carries_on_where_the_recursion_ends():
    queue, n = MG1(0.5, Pareto(mean=1, shape=6)), RECURSION_TERMS + np.array([0, 900])
    pmf, sf = stationary_table(queue, n[-1] + 1)
    assert queue.number.pmf(n) == approx(pmf[n], rel=1e-5, abs=0)
    assert queue.number.sf(n) == approx(sf[n], rel=1e-6, abs=0)
    with pytest.warns(match="far tail"), pytest.warns(AccuracyWarning, match="heavy tail"):
        MG1(0.5, Weibull(mean=1, shape=0.5)).number.sf(20_000)


@pytest.mark.parametrize("load", [0.4, 1.7])
def test_the_transient_chain_is_a_power_of_the_matrix(load):
    jumps, n = scipy.stats.nbinom(2, 2 / (2 + load)), np.arange(200)
    matrix = jumps.pmf(n - np.maximum(n - 1, 0)[:, None])
    queue = MG1(load, scipy.stats.gamma(2, scale=0.5))
    assert queue.transition_matrix(200)[:, :-1] == approx(matrix[:, :-1], abs=1e-13)
    assert queue.transition_matrix(6).sum(axis=1) == approx(1)
    exact, after = np.linalg.matrix_power(matrix, 12)[5], queue.number_after(12, start=5)
    assert after.pmf(n[:150]) == approx(exact[:150], rel=1e-9, abs=0)
    assert (after.mean(), after.moment(2)) == approx((exact @ n, exact @ n**2))
    assert after.pgf([0.01, 0.9]) == approx([exact @ 0.01**n, exact @ 0.9**n])


def test_mm1_has_poisson_output():
    queue, t = MG1(0.02, Exponential(mean=30)), np.array([0, 1, 50, 9000])
    assert queue.interdeparture.sf(t) == approx(np.exp(-0.02 * t), rel=1e-9, abs=0)
    assert queue.interdeparture.pdf(t) == approx(0.02 * np.exp(-0.02 * t), rel=1e-9, abs=0)
    assert queue.interdeparture_correlation == approx(0, abs=1e-12)


@pytest.mark.parametrize("name", ["constant", "zeros", "scipy triangle"])
def test_gaps_between_departures_match_lindleys_recursion(name):
    law, rng = law_named(name), np.random.default_rng(4)
    queue, sizes = MG1(0.6 / law.mean(), law), law.rvs(400_000, rng)
    arrivals, work = rng.exponential(1 / queue.arrival_rate, len(sizes)).cumsum(), sizes.cumsum()
    gaps = np.diff(work + np.maximum.accumulate(arrivals - work + sizes))
    t = law.mean() * np.array([0.7, 1.1, 3])
    assert queue.interdeparture.cdf(t) == approx((gaps <= t[:, None]).mean(axis=1), abs=0.005)
    assert queue.interdeparture.var() == approx(gaps.var(), rel=0.02)
    correlation = np.corrcoef(gaps[1:], gaps[:-1])[0, 1]
    assert queue.interdeparture_correlation == approx(correlation, abs=0.006)


@pytest.mark.parametrize("size", [0.01, 3, 200])
def test_the_variance_under_sharing_follows_coffman_muntz_and_trotter(size):
    sojourn = MG1(0.8, scipy.stats.expon(), "ps").sojourn_given(size)
    exact = 1.6 / 0.2**3 * (size + math.expm1(-0.2 * size) / 0.2)
    assert (sojourn.mean(), sojourn.var()) == approx((5 * size, exact), rel=1e-8)


def test_sharing_tames_an_infinite_variance():
    fifo, shared = (MG1(0.5, Lomax(mean=1, shape=1.5), order) for order in ("fifo", "ps"))
    assert fifo.number.mean() == fifo.wait.mean() == fifo.wait.var() == math.inf
    assert (shared.number.mean(), shared.sojourn.mean()) == approx((1, 2))


@pytest.mark.parametrize("load", [1e-6, 0.1, 0.5])
def test_moments_after_many_departures_are_the_stationary_ones(load):
    late = MG1(load, Exponential(mean=1)).number_after(1000, start=3)
    geometric = scipy.stats.nbinom(1, 1 - load)
    assert [late.mean(), late.var(), late.moment(4)] == approx(
        [geometric.mean(), geometric.var(), geometric.moment(4)], rel=1e-9, abs=0
    )


def test_a_chain_that_cannot_empty_is_a_random_walk_however_heavy_its_steps():
    law = Lomax(mean=1, shape=2.05)
    walk = MG1(3, law).number_after(10, start=10)
    assert (walk.mean(), walk.var()) == approx((30, 10 * (3 + 9 * law.var())), rel=1e-10)
