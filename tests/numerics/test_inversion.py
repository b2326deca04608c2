"""Laplace inversion, on functions whose transforms are known."""

import numpy as np
import pytest
import scipy.special
from pytest import approx

from qlib.numerics import inversion
from qlib.numerics.transforms import Points, growth_rate


def invert_with_error(transform, t, shift=0.0, accuracy=1e-9):
    def series(top, terms, t):
        s = inversion.line(top, terms, shift)
        return inversion.sum_series(s, transform(s), t)

    return inversion.invert(series, t, scale=1, ratio=16, accuracy=accuracy)


def invert(transform, t, shift=0.0):
    values, errors = invert_with_error(transform, t, shift)
    assert errors.max() <= 1e-9
    return values


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("transform", "function"),
    [
        (lambda s: 1 / (s + 1), lambda t: np.exp(-t)),
        (lambda s: 1 / (s * s + 1), np.sin),
        (lambda s: 1 / (s + np.sqrt(s)), lambda t: scipy.special.erfcx(np.sqrt(t))),
        (lambda s: -np.expm1(-s) / s, lambda t: 1.0 * (t < 1)),
    ],
    ids=["decay", "wave", "heavy tail", "step"],
)
def test_known_pairs_over_many_bands(transform, function):
    t = np.geomspace(1e-7, 300, 40)
    assert invert(transform, t) == approx(function(t), abs=1e-9)


def test_a_shifted_line_keeps_the_digits_of_a_tiny_value():
    t = np.array([50.0, 600.0])
    assert invert(lambda s: 1 / (s + 1), t, shift=-1) == approx(np.exp(-t), rel=1e-9, abs=0)


def test_a_kink_that_cannot_be_resolved_has_an_honest_error():
    value, estimate = invert_with_error(lambda s: np.exp(-s) / s**2, np.ones(1), accuracy=1e-12)
    assert 1e-12 < estimate / 3 < abs(value) < 3 * estimate


@pytest.mark.parametrize("known", [[], [1.0]])
def test_a_kink_is_passed_by_coming_from_either_side(known):
    s, t = inversion.line(2, 4000), np.array([0.999, 1, 1.001])
    values, errors = inversion.across_a_kink(s, np.exp(-s) / s / (s + 1), t, np.array(known))
    assert (abs(values + np.expm1(-np.maximum(t - 1, 0))) <= errors + 1e-8).all()
    assert (errors < 1e-7).tolist() == [bool(known), True, bool(known)]


@pytest.mark.parametrize("count", [50, 3000])
def test_transforms_off_the_line_match_the_plain_sum(count):
    rng = np.random.default_rng(1)
    x, w = np.sort(rng.uniform(0, 9, 200)), rng.dirichlet(np.ones(200))
    s = rng.normal(0.5, 0.05, count) + 1j * rng.uniform(0, 300, count)
    assert Points(x, w, 301)(s)[0] == approx(-np.expm1(-np.outer(s, x)) @ w / s, rel=1e-12)


@pytest.mark.parametrize("points", [5, 2000])
def test_sums_of_exponentials_match_the_plain_sum(points):
    rng, s = np.random.default_rng(1), inversion.line(2, 300)
    x, w = rng.uniform(0, 9, points), rng.dirichlet(np.ones(points))
    assert inversion.exponential_sums(x, w, s) == approx(np.exp(-np.outer(s, x)) @ w, abs=1e-11)


def test_the_transform_of_the_excess_does_not_cancel_at_a_tiny_point():
    s = inversion.line(1, 100)
    exact = 1e-18 / 2 * (1 - 1e-9 * s / 3)
    assert Points(np.array([1e-9]), np.ones(1), 210)(s, on_line=True)[1] == approx(
        exact, rel=1e-12, abs=0
    )


@pytest.mark.parametrize("weight", [1e-200, 0.3, 0.9999])
def test_growth_rates_solve_their_equations(weight):
    x, w = np.array([0.5, 4]), weight * np.array([0.9, 0.1])
    plain, integrated = (growth_rate(x, w, integrated) * x for integrated in (False, True))
    assert (w @ np.exp(plain), w @ (np.expm1(integrated) / integrated)) == approx((1, 1), rel=1e-4)
