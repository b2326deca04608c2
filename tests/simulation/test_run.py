"""What is read off a run: by hand on small inputs, and at the edges of the input space."""

import gc
import pickle
import sys
import tracemalloc
from functools import partial

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

import qlib
from qlib import (
    MG1,
    Deterministic,
    Erlang,
    Exponential,
    Lomax,
    UnreliableIntervalWarning,
    replay,
    simulate,
)
from qlib.queues.mg1 import DISCIPLINES

pytestmark = pytest.mark.filterwarnings("error")
MM1 = MG1(0.5, Exponential(mean=1))
LAW = Erlang(2, mean=1)


def queue_with(discipline, load=0.7, unit=1.0):
    quantum = 0.3 * unit if discipline == "rr" else None
    return MG1(load / unit, Erlang(2, mean=unit), discipline, quantum=quantum)


def test_every_quantity_by_hand():
    run = replay([10, 11, 11.5, 16], [2, 2, 9, 2], capacity=2)  # the third is lost
    assert_array_equal(run.departures, [12, 14, np.nan, 18])
    assert_array_equal(run.waits, [0, 1, np.nan, 0])
    observations = {
        "wait": [0, 1, 0],
        "sojourn": [2, 3, 2],
        "number_at_arrival": [0, 1, 2, 0],
        "number_at_departure": [1, 0, 0],
        "interdeparture": [2, 4],
        "busy_period": [4, 2],
        "idle_period": [2],
        "busy_cycle": [6],
        "served_in_busy_period": [2, 1],
    }
    for name, values in observations.items():
        assert getattr(run, name).values.tolist() == values, name
    assert_allclose(run.number.pmf([-1, 0, 0.5, 1, 2, 3]), [0, 2 / 8, 0, 5 / 8, 1 / 8, 0])
    assert_allclose(run.number.sf([0, 1.5, 2, 99]), [6 / 8, 1 / 8, 0, 0])
    assert run.number.ppf([0, 0.25, 0.3, 0.9, 1]).tolist() == [0, 0, 1, 2, 2]
    assert_allclose(run.number_waiting.pmf([0, 1]), [7 / 8, 1 / 8])
    assert (run.blocking, run.throughput, run.load) == (1 / 4, 3 / 8, 15 / 8)
    assert run.workload.mean() == pytest.approx((1.5 + 4.5 + 2) / 8)
    assert_allclose(run.workload.sf([0, 1, 2, 3]), [6 / 8, 4 / 8, 1 / 8, 0])
    assert_allclose(run.workload.ppf([0.1, 0.5, 7 / 8, 1]), [0, 1, 2, 3])
    assert run.sojourn.ppf([0, 2 / 3, 0.7, 1]).tolist() == [2, 2, 3, 3]
    assert (run.sojourn.cdf(2), run.sojourn.sf(2)) == (2 / 3, 1 / 3)
    assert run.sojourn.var() == pytest.approx(2 / 9)


def test_paths_are_ready_to_plot():
    run = replay([1, 2, 7], [2, 2, 2])
    times, numbers = run.number_path()
    assert times.tolist() == [1, 1, 2, 2, 3, 3, 5, 5, 7, 7, 9, 9]
    assert numbers.tolist() == [0, 1, 1, 2, 2, 1, 1, 0, 0, 1, 1, 0]
    assert [part[-1] for part in run.number_path(until=2.5)] == [2.5, 2]
    times, work = run.workload_path(until=8)
    assert_allclose(np.interp([1.5, 2.5, 6, 7.5, 8], times, work), [1.5, 2.5, 0, 1.5, 1])
    assert times[-1] == 8
    assert [part[0] for part in simulate(MM1, 5, seed=1).number_path()] == [0, 0]


@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_littles_law_is_exact_in_a_replay(discipline):
    queue = queue_with(discipline, load=1.2)
    given = simulate(queue, 2000, seed=1)
    run = replay(given.arrivals, given.services, discipline, 5, quantum=queue.quantum, seed=1)
    assert run.number.mean() == pytest.approx(run.throughput * run.sojourn.mean(), rel=1e-12)
    assert run.number_waiting.mean() == pytest.approx(run.throughput * run.wait.mean(), rel=1e-12)
    assert run.number.support() == (0, 5)


@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_a_seed_fixes_the_input_and_the_unit_changes_nothing(discipline):
    fifo = simulate(queue_with("fifo"), 3000, seed=1)
    run = simulate(queue_with(discipline), 3000, seed=1)
    assert_array_equal([run.arrivals, run.services], [fifo.arrivals, fifo.services])
    assert_allclose(run.busy_period.values, fifo.busy_period.values, rtol=1e-9)
    for unit in (1e-9, 1e9):
        scaled = simulate(queue_with(discipline, unit=unit), 3000, seed=1)
        assert_allclose(scaled.waits / unit, run.waits, atol=1e-9)
        assert_allclose(scaled.number.pmf(range(9)), run.number.pmf(range(9)))


def test_the_use_of_random_numbers_is_fixed():
    for_gaps, for_sizes, _ = np.random.default_rng(5).spawn(3)
    run = simulate(MM1, 100, seed=5)
    assert_array_equal(run.arrivals, np.cumsum(for_gaps.exponential(2, 100)))
    assert_array_equal(run.services, for_sizes.exponential(1, 100))


@pytest.mark.parametrize("load", [1e-3, 0.05, 0.99, 3])
def test_chunks_of_lindley_agree_with_the_event_loop(load):
    run = simulate(queue_with("fifo", load), 40_000, seed=1)
    stepped = replay(run.arrivals, run.services, capacity=10**6)
    assert_allclose(run.waits, stepped.waits, atol=1e-7)
    assert_array_equal(run.waits == 0, stepped.waits == 0)


@pytest.mark.parametrize("discipline", ["fifo", "ps", "srpt"])
def test_a_load_of_a_millionth(discipline):
    run = simulate(MG1(1e-6, Deterministic(0.7), discipline), 100_000, seed=1)
    assert run.waits.min() == 0
    assert run.busy_period.ppf(0.5) == pytest.approx(0.7, rel=1e-12)
    assert run.number.mean() == pytest.approx(run.throughput * run.sojourn.mean(), rel=2e-5)
    assert run.workload.mean() == pytest.approx(1e-6 * 0.7**2 / 2, rel=0.02)


def test_vacations_at_a_load_of_a_millionth():
    queue = qlib.MG1Vacations(1e-6, Deterministic(1), vacation=Deterministic(3))
    assert simulate(queue, 20_000, seed=1).wait.mean() == pytest.approx(1.5, rel=0.02)


def test_an_atom_survives_rounding():
    gaps = simulate(MG1(7, Deterministic(0.1)), 200_000, seed=1).interdeparture
    assert gaps.cdf(0.0999999) == 0
    assert gaps.cdf(0.1) == pytest.approx(0.7, abs=0.01)


@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_overload_drops_nobody(discipline):
    run = simulate(queue_with(discipline, load=2), 5000, seed=1)
    assert np.isfinite(run.departures).all()
    assert len(run.wait.values) == 4500
    assert run.departures.max() == pytest.approx(run.services.sum(), rel=0.01)
    assert run.number.values.min() > 0
    assert run.number_waiting.values.min() >= 0
    with pytest.raises(ValueError, match="never observed the busy period"):
        run.busy_period.mean()


@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_one_customer(discipline):
    run = simulate(queue_with(discipline), 1, seed=1)
    assert (run.wait.mean(), run.number.mean(), run.number_waiting.mean()) == (0, 1, 0)
    assert run.workload.mean() == pytest.approx(run.services[0] / 2)
    assert run.wait.ci(warn=False) == (0, np.inf)


@pytest.mark.parametrize("model", [MG1, partial(qlib.MG1K, capacity=9)])
def test_departures_in_order_can_feed_a_second_queue(model):
    first = simulate(model(0.2, qlib.Gamma(mean=4, scv=9)), 20_000, 1, warmup=0)  # tiny sizes
    left = first.departures[~np.isnan(first.departures)]
    assert len(left) == round(20_000 * (1 - first.blocking))
    assert replay(left, np.zeros_like(left)).wait.mean() == 0


def test_warmup():
    whole, cut = simulate(MM1, 1000, 1, warmup=0), simulate(MM1, 1000, 1, warmup=300)
    assert_array_equal(cut.wait.values, whole.wait.values[300:])
    assert_array_equal(cut.number.values, whole.number.values[-len(cut.number.values) :])
    assert cut.number.weights.sum() == pytest.approx(cut.arrivals[-1] - cut.arrivals[300])


def test_intervals_cover_as_often_as_they_say():
    queue, covered = MG1(0.7, Exponential(mean=1)), []
    for seed in range(300):
        run = simulate(queue, 10_000, seed)
        for truth, (low, high) in [
            (7 / 3, run.wait.ci()),
            (7 / 3, run.number.ci()),
            (7 / 3, run.workload.ci()),
            (0.7 * np.exp(-0.9), run.wait.ci(of=lambda wait: wait > 3)),
            (0.21, run.number.ci(of=lambda number: number == 1)),
        ]:
            covered.append(low <= truth <= high)
    assert_allclose(np.reshape(covered, (-1, 5)).mean(axis=0), 0.95, atol=0.04)


@pytest.mark.parametrize(
    ("observe", "reason"),
    [
        (lambda: simulate(MG1(1.1, Exponential(mean=1)), seed=1).wait, "unstable"),
        (lambda: simulate(MG1(0.99, Exponential(mean=1)), seed=1).number, "needs about 2,000,000"),
        (lambda: simulate(MG1(0.5, Lomax(mean=1, shape=2.5)), seed=1).wait, "infinite variance"),
        (
            lambda: simulate(qlib.MG1Vacations(0.5, LAW, Lomax(mean=1, shape=2.5)), 99, 1).wait,
            "tail",
        ),
        (lambda: simulate(qlib.MG1BatchArrivals(0.01, LAW, 50), 9999, 1).wait, "about 30,000"),
        (lambda: simulate(MM1, 20, seed=1).wait, "only 18 observations"),
        (lambda: simulate(qlib.MGInf(5000, Exponential(mean=1)), 20_000, 1).number, "drifts"),
        (lambda: replay(range(100), [2] * 100).wait, "no steady state"),
        (
            lambda: simulate(qlib.MG1K(0.1, Deterministic(1), capacity=9), 999, 1).blocking,
            "0 times",
        ),
    ],
)
def test_a_doubtful_interval_says_why(observe, reason):
    observed = observe()
    observed.ci(warn=False)
    with pytest.warns(UnreliableIntervalWarning, match=reason):
        observed.ci()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: replay([], []), ValueError, "arrivals must be a non-empty"),
        (lambda: replay([0, 1], [1]), ValueError, "2 arrivals but 1 services"),
        (lambda: replay([0, 2, 1], [1, 1, 1]), ValueError, r"arrivals\[2\] is 1"),
        (lambda: replay([0, np.nan], [1, 1]), ValueError, "arrivals.*nan"),
        (lambda: replay([0, 1], [1, -1]), ValueError, r"services\[1\] is -1"),
        (lambda: replay(["a"], [1]), TypeError, "arrivals"),
        (lambda: replay([0], [1], "edf"), ValueError, "discipline.*edf"),
        (lambda: replay([0], [1], "rr"), ValueError, "quantum"),
        (lambda: replay([0], [1], "rr", quantum=1e-30), ValueError, "too small.*'ps'"),
        (lambda: replay([0], [1]).wait.pdf(1), AttributeError, "no pdf. It has mean, ci"),
        (lambda: simulate(qlib.MG1Priority([0.1], [LAW]).classes[0]), TypeError, "the whole"),
        (lambda: replay([0], [1], capacity=0), ValueError, "capacity.*0"),
        (lambda: replay([0], [1], "ps", servers=2), ValueError, "needs the discipline 'fifo'"),
        (lambda: replay([0], [1], capacity=1, servers=2), ValueError, "counts the 2 servers"),
        (lambda: replay([0], [0]).throughput, ValueError, "lasted no time"),
        (lambda: replay([0], [1], servers=2).workload, ValueError, "only at one server"),
        (lambda: replay([0], [1]).sojourn_given(5).mean(), ValueError, "never observed.*size 5"),
        (lambda: replay([0], [1]).classes, AttributeError, "MG1Priority"),
        (lambda: replay([0], [1]).wait.ci(95), ValueError, "level.*95"),
        (lambda: replay([0], [1]).wait.ci(of=np.mean), ValueError, "one value for each"),
        (lambda: simulate(MM1, 0), ValueError, "customers.*0"),
        (lambda: simulate(MM1, 10.5), ValueError, "customers.*10.5"),
        (lambda: simulate(MM1, 10**12), ValueError, "limit of 20,000,000"),
        (lambda: simulate(MM1, 10, warmup=10), ValueError, "warmup"),
        (lambda: simulate(MM1, seed=-1), ValueError, "seed.*-1"),
        (lambda: simulate(MM1, seed="one"), TypeError, "seed.*one"),
        (lambda: simulate(MM1, interarrival=2), TypeError, "interarrival"),
        (lambda: simulate(qlib.MGInf(1, Deterministic(1)), servers=2), ValueError, "servers"),
        (lambda: simulate(qlib.BirthDeath([1], [1])), TypeError, "BirthDeath"),
        (lambda: simulate(Exponential(mean=1)), TypeError, "queue must be"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_scipy_law_and_a_run_that_pickles():
    run = simulate(MG1(0.5, scipy.stats.uniform(0, 2)), 50_000, seed=1)
    assert run.wait.mean() == pytest.approx(2 / 3, rel=0.05)
    assert pickle.loads(pickle.dumps(run)).wait.ci() == run.wait.ci()


EVERY_KIND = [
    *map(queue_with, DISCIPLINES),
    qlib.MG1K(0.9, LAW, capacity=5),
    qlib.MG1Priority([0.3, 0.4], [LAW, LAW], preemptive=True),
    qlib.MG1BatchArrivals(0.3, LAW, batch=2),
    qlib.MG1BulkService(1.5, LAW, batch_size=3),
    qlib.MG1FiniteSource(0.1, LAW, sources=6),
    qlib.MG1Vacations(0.7, LAW, vacation=LAW),
    qlib.MG1Reneging(1.2, LAW, mean_patience=3),
    qlib.MMc(2, Exponential(mean=1), servers=3),
    qlib.MGcc(3, LAW, servers=4),
    qlib.MGInf(3, LAW),
]


@pytest.mark.parametrize("queue", EVERY_KIND, ids=repr)
def test_a_run_keeps_at_most_64_bytes_a_customer(queue):
    tracer = sys.gettrace()
    sys.settrace(lambda *_: None)  # after which tracemalloc finds its line numbers much faster
    simulate(queue, 100, seed=1).number.ppf(0.5)  # loads whatever loads late
    sys.settrace(tracer)
    gc.freeze()  # or each collection would go through all that earlier tests have left
    gc.collect()
    tracemalloc.start()
    run = simulate(queue, 10_000, seed=1, warmup=0)
    assert len(run.arrivals) == len(run.departures)
    gc.collect()  # Python holds on to spare tuples
    names, kept = ["wait", "sojourn", "number", "number_waiting", "interdeparture"], []
    for name in names + ["workload"] * isinstance(queue, MG1 | qlib.MG1Priority):
        getattr(run, name).ppf(0.5)
        kept.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(kept) <= 64 * 10_000


@pytest.mark.parametrize("queue", EVERY_KIND, ids=repr)
def test_no_warmup_makes_a_tiny_run_lose_a_customer_or_count_below_zero(queue):
    for customers, warmup in [(1, 0), (2, 1), (9, 4), (9, 8)]:
        run = simulate(queue, customers, seed=customers, warmup=warmup)
        lost = np.isnan(run.departures[warmup:]).mean()
        assert len(run.departures) == customers
        assert lost == pytest.approx(run.blocking + run.abandonment)
        assert len(run.wait.values) == round((customers - warmup) * (1 - run.blocking))
        for count in (run.number, run.number_waiting, run.number_at_arrival):
            assert (count.values >= 0).all()


@pytest.mark.parametrize(("discipline", "most"), [("fifo", 5_000_000), ("lifo", 1_000_000)])
def test_only_long_runs_show_progress(discipline, most, capsys):
    simulate(MG1(0.5, Deterministic(1), discipline), most // 5, seed=1)
    assert capsys.readouterr() == ("", "")
    simulate(MG1(0.5, Deterministic(1), discipline), most + 2, seed=1)
    assert "customers/s" in capsys.readouterr().err


def test_jobs_of_size_zero_leave_with_no_gap():
    queue = MG1(400, qlib.Discrete(values=[0, 0.001, 0.003], probs=[0.3, 0.4, 0.3]))
    gaps = simulate(queue, customers=40_000, seed=3).interdeparture
    assert gaps.cdf(0) == pytest.approx(0.3 * queue.load, abs=0.01)
