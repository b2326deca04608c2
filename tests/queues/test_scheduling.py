"""The disciplines of M/G/1 against closed forms, plain quadrature and their own limits."""

import math

import numpy as np
import pytest
import scipy.stats
from pytest import approx
from scipy.integrate import quad

from qlib import (
    MG1,
    Deterministic,
    Discrete,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    LogNormal,
    Lomax,
    MG1Priority,
    Pareto,
    Uniform,
    UnstableQueueError,
    Weibull,
)

BY_SIZE = ["sjf", "srpt", "fb"]
DISCIPLINES = ["lifo", "lifo-preemptive", "random", *BY_SIZE]
ATOMS = Discrete(values=[0, 0.5, 1, 3], probs=[0.1, 0.4, 0.3, 0.2])


@pytest.mark.parametrize(
    ("discipline", "second_moment"),
    [("fifo", 2 * 0.6 / 0.4**2), ("random", 2 * 0.6 / 0.4**2 / 0.7), ("lifo", 2 * 0.6 / 0.4**3)],
)
def test_blind_orders_share_the_mean_and_the_number(discipline, second_moment):
    queue = MG1(0.6, Exponential(mean=1), discipline)
    assert (queue.wait.mean(), queue.wait.moment(2)) == approx((1.5, second_moment))
    assert queue.sojourn.var() == approx(queue.wait.var() + 1)
    assert queue.sojourn_given(2).var() == approx(queue.wait.var())
    assert queue.number.pmf(4) == approx(0.4 * 0.6**4)


def test_the_variance_under_random_order_matches_the_tagged_customers_chain():
    # State n: the tagged customer waits with n others. Solve for the time until it is picked.
    rate, n = 0.6, np.arange(200)
    generator = np.diag(np.full(199, rate), 1) + np.diag(n[1:] / (n[1:] + 1), -1)
    generator -= (1 + rate) * np.eye(200)
    second = 2 * np.linalg.solve(generator, np.linalg.solve(generator, np.ones(200)))
    expected = (1 - rate) * rate ** (n + 1) @ second
    assert MG1(rate, Exponential(mean=1), "random").wait.moment(2) == approx(expected)


def test_a_lifo_wait_is_a_busy_period_when_service_is_memoryless():
    queue = MG1(0.7, Exponential(mean=1), "lifo")
    assert queue.wait.moment(2) == approx(0.7 * queue.busy_period.moment(2))


def test_preemptive_lifo_stays_for_a_busy_period():
    queue = MG1(0.6, Deterministic(1), "lifo-preemptive")
    assert queue.sojourn.cdf(1) == approx(math.exp(-0.6))
    assert queue.number.pmf(3) == approx(0.4 * 0.6**3)
    assert queue.wait.var() == approx(queue.sojourn.var())
    assert queue.sojourn_given(1).var() == approx(queue.sojourn.var())
    assert MG1(0.6, Lomax(mean=1, shape=1.5), "lifo-preemptive").wait.mean() == approx(1.5)


def test_sjf_on_atoms_is_a_priority_queue():
    sizes, probs = [0.5, 1, 3], np.array([0.5, 0.3, 0.2])
    queue = MG1(0.7, Discrete(values=sizes, probs=probs), "sjf")
    classes = MG1Priority(0.7 * probs, [Deterministic(size) for size in sizes])
    assert queue.wait.mean() == approx(classes.wait.mean())
    for size, group in zip(sizes, classes.classes, strict=True):
        assert queue.sojourn_given(size).mean() == approx(group.sojourn.mean())


def test_equal_sizes():
    law = Deterministic(2)
    for discipline in "sjf", "srpt":
        assert MG1(0.4, law, discipline).wait.mean() == approx(MG1(0.4, law).wait.mean())
    assert MG1(0.4, law, "fb").sojourn.mean() == approx(2 * (2 - 0.8) / (2 * 0.2**2))


@pytest.mark.parametrize("discipline", BY_SIZE)
def test_atoms_average_over_their_sizes(discipline):
    queue = MG1(0.75, ATOMS, discipline)
    given = [queue.sojourn_given(size).mean() for size in ATOMS.values]
    assert queue.sojourn.mean() == approx(ATOMS.probs @ given)
    assert given[0] == approx(0.75 * ATOMS.moment(2) / 2 if discipline == "sjf" else 0)


@pytest.mark.parametrize("load", [1e-6, 0.5, 0.9999])
def test_fb_gains_nothing_on_memoryless_sizes(load):
    wait = MG1(load, Exponential(mean=1), "fb").wait.mean()
    assert wait == approx(load / (1 - load), rel=1e-8, abs=0)


@pytest.mark.parametrize("discipline", BY_SIZE)
@pytest.mark.parametrize(
    ("law", "rate"),
    [
        (Uniform(0.5, 1.5), 0.99),
        (Erlang(40, mean=1), 0.9),
        (Gamma(mean=1, scv=8), 0.7),
        (Pareto(mean=1, shape=2.5), 0.8),
        (Weibull(mean=1, shape=0.4), 0.6),
        (scipy.stats.triang(0.3, scale=2), 0.9),
    ],
)
def test_the_mean_is_the_average_over_sizes(discipline, law, rate):
    queue = MG1(rate, law, discipline)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    edges = np.array([0, 0.1, 0.3, 0.6, 0.8, 0.9, 0.97, *(1 - 0.2 ** np.arange(3, 16))])
    halves = np.diff(edges)[:, None] / 2
    sizes = law.ppf(edges[:-1, None] + halves * (1 + nodes))
    waits = np.vectorize(lambda size: queue.sojourn_given(size).mean() - size)(sizes)
    assert queue.wait.mean() == approx((halves * weights * waits).sum(), rel=1e-4)


@pytest.mark.parametrize("shape", [1.1, 1.5, 3])
def test_heavy_tails_against_integrals_in_closed_form(shape):
    rate, law = 0.8, Pareto(mean=1, shape=shape)
    low = (shape - 1) / shape

    def waits(log_size):
        size, tail = low * math.exp(log_size), math.exp(-shape * log_size)
        square = (2 * size**2 * tail - shape * low**2) / (2 - shape)
        shorter = rate * (1 - size * tail / low)
        capped = shorter + rate * size * tail
        srpt = shape * rate * square / (2 * (1 - shorter) ** 2) + size * shorter / (1 - shorter)
        fb = shape * (rate * square / (2 * (1 - capped) ** 2) + size * capped / (1 - capped))
        return srpt * tail, fb * tail

    for k, discipline in enumerate(["srpt", "fb"]):
        expected = quad(lambda y, k=k: waits(y)[k], 0, 300, limit=300, epsrel=1e-11)[0]
        assert MG1(rate, law, discipline).wait.mean() == approx(expected, rel=1e-8)
    assert math.isinf(MG1(rate, law, "sjf").wait.mean()) == (shape <= 2)


@pytest.mark.parametrize("discipline", BY_SIZE)
def test_a_large_sample_behaves_like_its_law(discipline):
    sample = Empirical((np.arange(100_000) + 0.5) / 50_000)
    expected = MG1(0.8, Uniform(0, 2), discipline).wait.mean()
    assert MG1(0.8, sample, discipline).wait.mean() == approx(expected, rel=1e-6)


@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_means_agree_in_any_time_unit(discipline):
    waits = []
    for unit in 1e-9, 1, 1e9:
        queue = MG1(0.8 / unit, LogNormal(mean=unit, scv=4), discipline)
        waits.append(queue.wait.mean() / unit)
        assert queue.sojourn.mean() / unit == approx(waits[-1] + 1)
        assert queue.number_waiting.mean() == approx(0.8 * waits[-1])
        assert queue.number.mean() == approx(0.8 * (waits[-1] + 1))
        assert MG1(0.8 / unit, queue.service, "srpt").wait.mean() <= queue.wait.mean()
    assert waits == approx([waits[1]] * 3, rel=1e-9)


@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_what_has_no_answer_is_refused(discipline):
    with pytest.raises(UnstableQueueError):
        MG1(1, Deterministic(1), discipline).wait.mean()
    if "lifo" not in discipline:
        with pytest.raises(NotImplementedError, match="simulate"):
            MG1(0.5, Deterministic(1), discipline).wait.cdf(1)
