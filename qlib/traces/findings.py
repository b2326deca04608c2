"""Put each assumption of M/G/1 to a trace, and say whether it holds."""

from typing import NamedTuple

import numpy as np
import scipy

from qlib.distributions import Exponential
from qlib.distributions.law import ServiceLaw
from qlib.traces import statistics as stats
from qlib.traces.trace import Trace, clock_tick

ALARM = 0.01  # the chance that one check fails on a true M/G/1 queue
FEWEST = 30  # customers, below which nothing is tested


class Finding(NamedTuple):
    """The answer to one question: yes, no, or ``None`` where the data cannot tell."""

    question: str
    holds: bool | None
    evidence: str


def unrounded(arrivals: np.ndarray) -> np.ndarray:
    """Scatter arrivals within their clock's tick, lest rounding pass for bursts."""
    if np.ptp(np.diff(arrivals)) < 1e-9 * arrivals[-1]:  # a timetable, not a coarse clock
        return arrivals
    noise = np.random.default_rng(20_011).random(arrivals.size)
    return np.sort(arrivals + clock_tick(arrivals) * noise)


def fit_services(
    services: np.ndarray, empirical: ServiceLaw
) -> tuple[dict[str, tuple[ServiceLaw, float]], ServiceLaw]:
    """Return each named law with its distance from the data, and the law to use."""
    tick = clock_tick(services)
    tick *= np.unique(services).size > 3  # a few round values are the law, not rounding
    laws = stats.fitted_laws(services)
    fits = {name: (law, stats.distance(services, law, tick)) for name, law in laws.items()}
    simplest, closest = next(iter(fits.values())), min(fits.values(), key=lambda fit: fit[1])
    root = np.sqrt(services.size)  # 1.63: the distance's 1% point; 1.09: a fitted exponential's 5%
    if services.size < FEWEST or closest[1] > max(1.63 / root, 0.01):
        return fits, empirical
    return fits, (simplest if simplest[1] < 1.09 / root else closest)[0]


def joined(trace: Trace) -> Trace:
    """Run the sittings together, less each later one's first customer, who follows no gap."""
    firsts = trace.firsts[1:]
    return Trace(np.delete(trace.arrivals, firsts), np.delete(trace.services, firsts))


def check_assumptions(trace: Trace) -> dict[str, Finding]:
    """Answer the questions that decide whether a trace is one of an M/G/1 queue."""
    whole = joined(trace)
    arrivals = unrounded(whole.arrivals)
    if len(trace.sittings) == 1:
        return _check(arrivals, whole.services)
    gaps, counts = np.diff(arrivals), np.array([len(part) - 1 for part in trace.sittings])
    counts = counts[counts > 0]
    means = np.add.reduceat(gaps, counts.cumsum() - counts) / counts
    means = np.maximum(means, 1e-9 * gaps.mean())
    levelled = gaps / np.repeat(means, counts)
    rates, same = gaps.mean() / means, None
    evidence = f"{rates.min():.2f} to {rates.max():.2f} times their mean, in {counts.size} sittings"
    if len(trace) >= FEWEST and counts.size > 1:
        chance = stats.p_same_rate(counts, means, levelled) if np.ptp(rates) > 0.05 else 1
        same = None if ALARM < chance < 0.05 and np.ptp(rates) > 0.3 else chance > ALARM
    if same is False:  # the other checks then ask about each sitting at its own rate
        arrivals = np.append(0, levelled.cumsum())
    finding = Finding("Same rate in all sittings?", same, evidence)
    return {"sittings": finding} | _check(arrivals, whole.services)


def _check(arrivals: np.ndarray, services: np.ndarray) -> dict[str, Finding]:
    questions = {
        "steady": "Is the rate steady?",
        "exponential": "Are the gaps exponential?",
        "independent": "Are the gaps independent?",
        "dispersion": "Do counts vary as Poisson?",
        "services": "Are services independent?",
    }
    if arrivals.size < FEWEST:
        return {key: Finding(text, None, "too few customers") for key, text in questions.items()}
    # A check fails only for an effect that is both beyond chance and large enough to matter.
    size, gaps = arrivals.size, np.diff(arrivals)
    parts = int(np.clip(size // 50, 3, 10))
    counts = stats.counts(arrivals, 6 * parts).reshape(parts, 6)
    rates = counts.mean(axis=1) / counts.mean()
    steady = stats.p_steady(list(np.sqrt(counts + 0.375))) > ALARM or np.ptp(rates) < 0.05

    # Stephens' 1% point for an exponential law whose mean comes from the same data.
    limit = 1.308 / (np.sqrt(gaps.size) + 0.26 + 0.5 / np.sqrt(gaps.size)) + 0.2 / gaps.size
    distance = stats.distance(gaps, Exponential(mean=gaps.mean()))
    scv = gaps.var() / gaps.mean() ** 2

    lags = stats.autocorrelations(gaps, min(10, size // 10))
    worst = np.abs(lags).argmax()
    independent = stats.p_uncorrelated(lags, size) > ALARM or abs(lags[worst]) < 0.02

    windows = max(size // 10, 6)
    index, (low, high) = stats.dispersion(arrivals, windows), stats.dispersion_range(windows, 0.99)
    poisson = bool(low < index < high or abs(index - 1) < 0.05)
    answers = [
        (steady, f"{rates.min():.2f} to {rates.max():.2f} times its mean, in {parts} periods"),
        (distance < max(limit, 0.02), f"scv {scv:.2f}; off by {distance:.3f} in the cdf"),
        (independent, f"largest correlation {lags[worst]:+.2f}, at lag {worst + 1}"),
        (poisson, f"variance {index:.2f} times the mean"),
        _services_independent(gaps, services, parts),
    ]
    findings = {
        key: Finding(text, bool(holds), evidence)
        for (key, text), (holds, evidence) in zip(questions.items(), answers, strict=True)
    }
    if steady and not poisson and np.ptp(rates) > 0.6:  # bursts this strong would hide a drift
        findings["steady"] = findings["steady"]._replace(holds=None)
    return findings


def _services_independent(gaps: np.ndarray, services: np.ndarray, parts: int) -> tuple[bool, str]:
    size, alarm = services.size, ALARM / 3  # three tests share it
    lags = stats.autocorrelations(services, min(10, size // 10))
    worst = np.abs(lags).argmax()
    memory = f"largest correlation {lags[worst]:+.2f}, at lag {worst + 1}"
    remembers = stats.p_uncorrelated(lags, size) < alarm and abs(lags[worst]) > 0.02
    link = stats.correlation(stats.ranks(gaps), stats.ranks(services[1:]))
    if scipy.special.erfc(abs(link) * np.sqrt(size / 2)) < alarm and abs(link) > 0.02:
        return False, f"correlation {link:+.2f} with the gap before"
    means = np.array([part.mean() for part in np.array_split(services, parts)]) / services.mean()
    drifts = stats.p_steady(np.array_split(stats.ranks(services), parts)) < alarm
    if drifts and np.ptp(means) > 0.05 and not (remembers and lags[0] > 0.1):
        return False, f"{means.min():.2f} to {means.max():.2f} times their mean, in {parts} periods"
    return not remembers, memory
