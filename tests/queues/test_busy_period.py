"""The busy period, the busy cycle and the number served, against sums over the number served."""

import math

import numpy as np
import pytest
import scipy.integrate
import scipy.interpolate
import scipy.signal
import scipy.special
import scipy.stats
from distributions.awkward import SAMPLE, law_named
from pytest import approx
from queues.test_waiting_time import sums_of_atoms

from qlib import (
    MG1,
    AccuracyWarning,
    Deterministic,
    Discrete,
    Empirical,
    Exponential,
    Gamma,
    Lomax,
    Pareto,
    Uniform,
)

pytestmark = pytest.mark.filterwarnings("error")


def ballot(n, arrivals):
    """The chance that n services, with this mean number of arrivals, are one busy period."""
    return scipy.stats.poisson.pmf(n - 1, arrivals) / n


def gamma_busy_cdf(rate, law, t):
    """Each term is negative binomial in n, and gamma in t."""
    n, scale = np.arange(1, 3000), law.var() / law.mean()
    shape = n / law.scv()
    served = scipy.stats.nbinom.pmf(n - 1, shape, 1 / (1 + rate * scale)) / n
    return scipy.special.gammainc(shape + n - 1, t[:, None] * (rate + 1 / scale)) @ served


@pytest.mark.parametrize("load", [1e-6, 0.5, 0.9999])
@pytest.mark.parametrize("scv", [0.01, 1, 8])
def test_gamma_service(scv, load):
    law, t = Gamma(mean=4e-6, scv=scv), 4e-6 * np.geomspace(1e-5, 200, 30)
    queue = MG1(load / law.mean(), law)
    assert queue.busy_period.cdf(t) == approx(gamma_busy_cdf(queue.arrival_rate, law, t), abs=1e-8)


def test_mm1_has_a_bessel_density_far_into_its_tail():
    def density(t):
        return scipy.special.ive(1, 1.2 * t) * np.exp(-0.16 * t) / (0.6 * t)

    queue, t = MG1(0.36, Exponential(mean=1)), np.array([0.01, 1, 30, 500])
    assert queue.busy_period.pdf(t) == approx(density(t), rel=1e-6, abs=0)
    tail = scipy.integrate.quad(density, 500, 900, epsabs=0)[0]
    assert queue.busy_period.sf(500) == approx(tail, rel=1e-6, abs=0)
    cycle = scipy.integrate.quad(lambda x: density(x) * -math.expm1(0.36 * (x - 7)), 0, 7)[0]
    assert queue.busy_cycle.cdf(7) == approx(cycle, abs=1e-8)


@pytest.mark.parametrize("load", [1e-4, 0.8])
@pytest.mark.parametrize(
    "law",
    [*map(law_named, ["constant", "zeros", "no lattice"]), Empirical(SAMPLE[:9].round(2) + 0.3)],
    ids=["constant", "zeros", "no lattice", "rounded sample"],
)
def test_laws_with_atoms_at_and_between_their_steps(law, load):
    rate, t = load / law.mean(), np.arange(0, 12, 0.5)
    queue, period, cycle = MG1(rate, law), 0, 0
    for n, (x, w) in list(enumerate(sums_of_atoms(law, 12)))[1:]:
        ended = (x <= t[:, None]) * w * ballot(n, rate * x)
        period += ended.sum(axis=1)
        cycle += (ended * -np.expm1(rate * (x - t[:, None]))).sum(axis=1)
    assert queue.busy_period.cdf(t) == approx(period, abs=1e-8)
    assert queue.busy_cycle.cdf(t) == approx(cycle, abs=1e-8)


def test_a_large_sample_while_at_most_two_services_fit():
    data = 1 + SAMPLE[:2000] / 3
    pairs, t = np.add.outer(data, data).ravel(), np.array([1.2, 2.1, 2.3, 2.6, 3])
    one, two = (
        [np.exp(-0.5 * x[x <= time]) @ (0.25 * x[x <= time]) ** k / len(x) for time in t]
        for k, x in enumerate([data, pairs])
    )
    assert MG1(0.5, Empirical(data)).busy_period.cdf(t) == approx(np.add(one, two), abs=1e-6)


def test_the_clustered_sums_of_a_small_sample():
    law = law_named("small sample")
    (values, masses), rate, t, cells = law.atoms(), 0.7 / law.mean(), 4.20287, 2**18
    x = np.arange(cells) * (cell := t / (cells - 0.5))
    total = one = np.bincount(np.rint(values / cell).astype(int), masses, cells)
    ended = 0
    for n in range(1, 24):
        ended += total @ ballot(n, rate * x)
        total = scipy.signal.fftconvolve(total, one)[:cells]
    assert MG1(rate, law).busy_period.cdf(t) == approx(ended, abs=1e-6)


@pytest.mark.parametrize("t", [1e5, 1e8, 1e10])
def test_the_far_tail_in_heavy_traffic(t):
    def density(u):  # On the scale of log t, with the Bessel function's expansion.
        root, y = math.sqrt(0.9999), 2 * math.sqrt(0.9999) * math.exp(u)
        bessel = (1 - 3 / (8 * y)) / math.sqrt(math.tau * y)
        return bessel * math.exp(-math.exp(u) * (1 - root) ** 2) / root

    tail = scipy.integrate.quad(density, math.log(t), math.log(4e10), epsabs=0)[0]
    assert MG1(0.9999, Exponential(mean=1)).busy_period.sf(t) == approx(tail, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("half", "load", "t"), [(0.02, 0.05, 150), (0.02, 0.3, 61.01), (0.5, 0.05, 20.3)]
)
def test_the_far_tail_of_uniform_service_follows_every_step(half, load, t):
    tail, (u, w) = 0, scipy.special.roots_sh_legendre(150)
    for n in range(math.ceil(t / (1 + half)), int(t) + round(120 * load) + 10):
        # The sum of n services, as far as 10 standard deviations, has a B-spline for a density.
        low, high = max(t, n - 6 * half * n**0.5), n + 6 * half * n**0.5
        x = low + max(high - low, 0) * u
        spline = scipy.interpolate.BSpline.basis_element(
            n + half * np.linspace(-n, n, n + 1), False
        )
        density = np.nan_to_num(spline(x)) / (2 * half)
        tail += max(high - low, 0) * w @ (density * ballot(n, load * x))
    busy = MG1(load, Uniform(1 - half, 1 + half)).busy_period
    assert busy.sf(t) == approx(tail, rel=1e-5, abs=0)


@pytest.mark.parametrize(("load", "t"), [(0.7, 200), (0.7, 700.5), (0.1, 300)])
def test_far_tails_on_a_lattice(load, t):
    rate, n, twos = load / 1.5, np.arange(1, 1200)[:, None], np.arange(800)
    x, chance = n + twos, scipy.stats.binom.pmf(twos, n, 0.5) * ballot(n, rate * (n + twos))
    queue = MG1(rate, Discrete(values=[1, 2], probs=[0.5, 0.5]))
    assert queue.busy_period.sf(t) == approx(chance[x > t].sum(), rel=1e-7, abs=0)
    cycle = (chance * np.exp(-rate * np.maximum(t - x, 0))).sum()
    assert queue.busy_cycle.sf(t) == approx(cycle, rel=1e-7, abs=0)


def test_a_far_tail_that_is_all_idle_period():
    cycle = MG1(0.05, Exponential(mean=1)).busy_cycle  # exp(-λt) B*(-λ), and B*(-λ) is below.
    assert cycle.sf(1e4) == approx(math.exp(-500) * (1 - 0.8**0.5) / 0.1, rel=1e-6, abs=0)


def test_a_heavy_tail_keeps_its_digits():
    busy = MG1(0.05, Lomax(mean=1, shape=4.5)).busy_period
    assert busy.sf(1e4) == approx(3.7171074e-16, rel=1e-5, abs=0)  # By 30-digit inversion.
    # So far out, one long service is the only cause: P(S > (1 - ρ) t) / (1 - ρ).
    queue = MG1(0.7, Lomax(mean=1, shape=4.5))
    assert queue.busy_period.sf(1e7) == approx(queue.service.sf(3e6) / 0.3, rel=1e-4, abs=0)


def test_a_tail_that_has_lost_its_digits_warns():
    busy = MG1(0.7, Lomax(mean=1, shape=4.5)).busy_period
    with pytest.warns(AccuracyWarning, match="far tail of the busy period"):
        busy.sf(1e20)
    assert busy.cdf(1e20) == approx(1)


def test_exactly_at_the_kinks_of_uniform_service():
    def one(x):
        return math.exp(-0.7 * x)

    def two(x):  # Two services add up to a triangle, and a third cannot end before 1.5.
        return (x - 1) * 0.35 * x * one(x)

    quad = scipy.integrate.quad
    exact = [0, quad(one, 0.5, 1)[0], quad(one, 0.5, 1.5)[0] + quad(two, 1, 1.5)[0]]
    assert MG1(0.7, Uniform(0.5, 1.5)).busy_period.cdf([0.5, 1, 1.5]) == approx(exact, abs=1e-7)


def test_quantiles_land_exactly_on_the_atoms():
    assert MG1(0.5, Deterministic(1)).busy_period.ppf([0.5, 0.9]).tolist() == [1, 4]


@pytest.mark.parametrize("load", [1e-6, 0.7, 0.9999])
def test_the_number_served_is_borel_under_constant_service(load):
    served, n = MG1(load, Deterministic(1)).served_in_busy_period, np.arange(1, 500)
    borel = ballot(n, load * n)
    assert served.pmf(n) == approx(borel, rel=1e-9, abs=1e-280)
    assert served.cdf(n) == approx(borel.cumsum(), rel=1e-9)
    assert (served.mean(), served.var()) == approx((1 / (1 - load), load / (1 - load) ** 3))


def test_moments_and_transforms_of_mm1():
    queue, s = MG1(0.6, Exponential(mean=1)), np.array([1e-9, 0.3, 50, 2j, 1 + 1j])
    root = np.sqrt(1.6 + s - 2 * 0.6**0.5) * np.sqrt(1.6 + s + 2 * 0.6**0.5)
    assert queue.busy_period.lst(s) == approx((1.6 + s - root) / 1.2, rel=1e-10)
    assert queue.busy_period.moment(3) == approx(6 * 1.6 / 0.4**5)
    assert queue.busy_cycle.mean() == approx(1 / (0.6 * 0.4))
    assert queue.served_in_busy_period.pgf(0.5) == approx((1.6 - math.sqrt(1.6**2 - 1.2)) / 1.2)


def test_infinite_variance_is_inherited():
    queue = MG1(0.5, Pareto(mean=1, shape=1.5))
    assert queue.busy_period.mean() == approx(2)
    assert queue.busy_period.var() == queue.served_in_busy_period.var() == math.inf


def test_a_heavy_tail_in_heavy_traffic():
    # From Takács' equation and Euler inversion, in 45-digit arithmetic.
    for shape, t, tail in (
        (1.5, 1e10, 5.424215e-8),
        (2.1, 2e10, 1.302214e-9),
        (3.5, 1e9, 5.856883e-7),
    ):
        busy = MG1(0.9999, Lomax(mean=1, shape=shape)).busy_period
        assert busy.sf(t) == approx(tail, rel=1e-5, abs=0)
