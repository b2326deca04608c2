"""The diagnosis, on traces whose truth is known and on the recorded ones."""

import runpy
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
from scipy import stats

import qlib
from qlib import MG1, Trace, TraceWarning, diagnose, plots, read_trace, recorded_trace_path
from qlib.traces import statistics
from qlib.traces.servers import count_servers
from qlib.traces.what_if import what_if

pytestmark = pytest.mark.filterwarnings("error")

CALIBRATION = runpy.run_path(str(Path(__file__).with_name("calibration.py")))
made_up, failed_checks = CALIBRATION["made_up"], CALIBRATION["failed_checks"]


def poisson_with(services):
    gaps = np.random.default_rng(1).exponential(2 * np.mean(services), len(services))
    return Trace(gaps.cumsum(), services)


@pytest.mark.parametrize("kind", ["true", "rounded"])
def test_false_alarms_are_rare(kind):
    failures = [failed_checks(made_up(kind, 1000, seed)) for seed in range(200)]
    assert np.mean(failures, axis=0).max() <= 0.03


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("true", "M/G/1 fits"),
        ("drift", "cause: the arrival rate changes over time."),
        ("bursts", "cause: the arrivals come in bursts."),
        ("regular", "cause: the arrivals are more regular than Poisson."),
        ("memory", "cause: the service times are not independent"),
    ],
)
def test_the_verdict_blames_the_right_assumption(kind, words):
    assert words in diagnose(made_up(kind, 8000, seed=1)).verdict


def test_the_interval_covers_a_true_queue():
    found = [diagnose(made_up("true", 300, seed), warn=False) for seed in range(40)]
    assert sum(f.interval[0] <= f.replayed <= f.interval[1] for f in found) >= 35


@pytest.mark.parametrize(
    ("law", "chosen"),
    [
        (qlib.Exponential(mean=2), qlib.Exponential),
        (qlib.Deterministic(2), qlib.Deterministic),
        (qlib.Gamma(mean=2, scv=0.3), qlib.Gamma),
        (qlib.LogNormal(mean=2, scv=2), qlib.LogNormal),
        (qlib.Weibull(mean=2, shape=0.7), qlib.Weibull),
        (qlib.Discrete(values=[0, 1, 9], probs=[0.2, 0.5, 0.3]), qlib.Empirical),
    ],
)
def test_the_service_law_is_recognised(law, chosen):
    found = diagnose(poisson_with(law.rvs(3000, random_state=2)))
    assert type(found.law) is chosen
    assert found.predicted == pytest.approx(MG1(0.5 / law.mean(), law).wait.mean(), rel=0.25)


def test_statistics_agree_with_scipy():
    x = np.random.default_rng(3).exponential(size=300)
    groups, tied = np.array_split(x, 7), x.round(1)
    assert statistics.p_steady(groups) == pytest.approx(stats.f_oneway(*groups).pvalue)
    exact = stats.kstest(x, "expon").statistic
    assert statistics.distance(x, qlib.Exponential(mean=1)) == pytest.approx(exact)
    assert statistics.ranks(tied) == pytest.approx(stats.rankdata(tied) - 150.5)


def test_a_second_server_shows_in_the_observed_waits():
    trace = made_up("true", 3000, seed=1)
    waits = qlib.replay(trace.arrivals, trace.services, servers=2).waits
    trace = Trace(trace.arrivals, trace.services, waits)
    assert "Overlapping services show a second server" in diagnose(trace).verdict
    with pytest.warns(TraceWarning, match="2 services overlap"):
        assert "Look for a second server" in diagnose(trace, servers=1).verdict


def counters(servers, load, size=400, seed=1):
    trace = made_up("true", size, seed)
    services = trace.services * load * servers / 0.7
    waits = qlib.replay(trace.arrivals, services, servers=servers).waits
    return Trace(trace.arrivals, services, waits)


@pytest.mark.parametrize("servers", [1, 2, 4, 12])
@pytest.mark.parametrize("load", [0.55, 0.9])
def test_servers_are_counted_despite_rounding_slips_and_walks(servers, load):
    for seed in range(10):
        trace = counters(servers, load, seed=seed)
        arrivals, services, waits = 20 * trace.arrivals, 20 * trace.services, 20 * trace.waits
        starts, walk = arrivals + waits, np.minimum(services / 2, 3)
        late = services + 60 * services.mean() * (np.arange(400) == 50)
        for noted in [
            Trace(arrivals.round(), services.round(), starts.round() - arrivals.round()),
            Trace(arrivals, services - walk, waits + walk),
            Trace(arrivals, late, waits),
        ]:
            assert count_servers(noted)[0] == servers


def test_four_counters_are_compared_with_the_approximation():
    trace = counters(4, 0.6, size=1000)
    found, offered = diagnose(trace, warn=False), trace.load
    terms = stats.poisson.pmf(np.arange(5), offered) / [1, 1, 1, 1, 1 - offered / 4]
    erlang = terms[-1] / terms.sum() * trace.services.mean() / (4 - offered)
    assert found.predicted == pytest.approx(erlang * (1 + stats.variation(trace.services) ** 2) / 2)
    assert (found.servers, found.queue.load) == (4, pytest.approx(offered / 4))
    assert found.replayed == pytest.approx(found.observed) and "M/G/4 fits" in found.verdict
    with pytest.raises(ValueError, match="servers"):
        diagnose(trace, servers=0)


def test_sittings_are_pooled_and_each_replayed_from_empty():
    parts = [made_up("true", 40, seed) for seed in range(3)]
    found = diagnose(Trace.pooled(parts), warn=False)
    alone = [qlib.replay(part.arrivals, part.services).waits for part in parts]
    assert found.replayed_waits == pytest.approx(np.concatenate(alone))
    assert found.queue.arrival_rate == pytest.approx(117 / sum(p.arrivals[-1] for p in parts))
    assert "M/G/1 fits" in found.verdict and "too short" not in str(found)
    assert found.findings["sittings"].holds
    parts[1] = Trace(parts[1].arrivals * 3, parts[1].services)
    found = diagnose(Trace.pooled(parts), warn=False)
    assert found.findings["sittings"].holds is False and "between the sittings" in found.verdict
    assert found.findings["steady"].holds


@pytest.mark.parametrize("kind", ["true", "bursts"])
def test_sittings_at_one_rate_are_seldom_said_to_differ(kind):
    random = np.random.default_rng(1)
    traces = (CALIBRATION["field_notes"](kind, 3, 40, 0.7, random) for _ in range(400))
    assert np.mean([failed_checks(trace)[0] for trace in traces]) <= 0.03


def test_what_ifs_by_hand():
    found = diagnose(Trace([0, 6, 12, 60], [20, 20, 10, 10]), warn=False)
    expected = [0, 14, 28, 0], [0, 0, 8, 0], [0, 10, 20, 0], [0, 15, 30, 0]
    for result, waits in zip(found.what_ifs.values(), expected, strict=True):
        assert (result.mean, result.p90) == pytest.approx((np.mean(waits), np.quantile(waits, 0.9)))
        assert result.mean_interval is result.p90_interval is None
    assert "the sample allows none: it takes 100 customers" in str(found)
    with pytest.raises(ValueError, match="speed"):
        found.what_if(speed=0)


def test_overload_gets_no_interval():
    found = diagnose(made_up("true", 300, 1), warn=False)
    assert found.what_if(demand=1.2).mean_interval and "load" in found.what_if(demand=2).why_none


@pytest.mark.parametrize("case", [("true", 3, 40, 0.7), ("bursts", 1, 500, 0.5)])
def test_what_if_intervals_cover_the_truth(case):
    held = CALIBRATION["coverage"](*case, traces=50)
    assert len(held) >= 35 and np.mean(held, axis=0).min() >= 0.9


def test_what_if_intervals_close_in_on_the_formula():
    found = what_if(made_up("true", 50_000, 1), 1, 1.25, 1)
    exact = MG1(0.7 / 3, qlib.LogNormal(mean=3 / 1.25, scv=np.expm1(0.64))).wait
    for (low, high), truth in (
        (found.mean_interval, exact.mean()),
        (found.p90_interval, exact.ppf(0.9)),
    ):
        assert 0.85 * truth < low < truth < high < 1.15 * truth


def test_cautions():
    trace = made_up("true", 3000, seed=1)
    for changed, message in [
        (trace.between(0, 300), "too short to tell"),
        (Trace([0, 5], [1, 1]), "too short to tell"),
        (Trace(trace.arrivals, trace.services * 0.98 / trace.load), "too short to tell the mean"),
        (Trace(trace.arrivals, trace.services * 1.5 / trace.load), "load is 1.50"),
        (Trace(trace.arrivals // 60 * 60, trace.services), "steps of 60 s"),
    ]:
        with pytest.warns(TraceWarning, match=message):
            found = diagnose(changed)
        assert "Caution" in str(found)
        assert np.isinf(found.predicted) == (changed.load >= 1)


@pytest.mark.parametrize(
    ("trace", "message"),
    [("log.csv", "read_trace"), (Trace([0], [1]), "two different"), (Trace([0, 1], [0, 0]), "0")],
)
def test_what_cannot_be_diagnosed(trace, message):
    with pytest.raises((TypeError, ValueError), match=message):
        diagnose(trace)


def test_theory_meets_one_recorded_trace_and_not_the_others():
    poisson, bursts, disturbed = (
        diagnose(read_trace(recorded_trace_path(name)))
        for name in ("poisson", "bursts", "disturbed")
    )
    assert poisson.interval[0] < poisson.observed < poisson.interval[1]
    assert bursts.queue.load == pytest.approx(poisson.queue.load, abs=0.01)
    assert bursts.observed > bursts.interval[1] and "bursts" in bursts.verdict
    assert disturbed.observed > disturbed.interval[1] and "service times" in disturbed.verdict


@pytest.mark.parametrize(
    "trace",
    [
        Trace.pooled([counters(2, 0.7, 40), counters(2, 0.7, 30)]),
        made_up("bursts", 500, 1),
        Trace([0, 1], [3, 3], [0, 2]),
        Trace(range(50), [0.5] * 50),
    ],
)
def test_one_call_gives_the_page_and_the_verdict(trace, tmp_path, capsys):
    plots.diagnosis(trace, save=tmp_path / "page.png")
    assert str(diagnose(trace, warn=False)) in capsys.readouterr().out
    with PIL.Image.open(tmp_path / "page.png") as page:
        assert np.asarray(page.convert("L")).std() > 10


def test_rounding_errors_and_timetables_show_no_correlation():
    arrivals = np.random.default_rng(1).exponential(size=300).cumsum()
    assert diagnose(Trace(arrivals, arrivals + 0.3 - arrivals)).findings["services"].holds
    found = diagnose(Trace(np.arange(300), np.full(300, 0.5)), warn=False).findings
    assert found["independent"].holds and "scv 0.00" in found["exponential"].evidence


def test_a_night_in_the_trace_is_pointed_out():
    day = poisson_with(np.ones(150)).arrivals
    found = diagnose(Trace(np.append(day, day + 86400), np.ones(300)), warn=False)
    assert "Nobody came for 23.9 h" in found.cautions[-1]


def test_services_that_are_all_zero_are_refused():
    with pytest.raises(ValueError, match="Every service time is 0"):
        diagnose(Trace([0, 1, 3], [0, 0, 0]))
