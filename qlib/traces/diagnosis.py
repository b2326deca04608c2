"""Does M/G/1 describe a trace, and if not, which assumption is to blame?"""

import textwrap
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qlib.distributions import Empirical, Exponential
from qlib.distributions.law import ServiceLaw
from qlib.distributions.validation import positive, whole
from qlib.queues import MG1, MMc
from qlib.traces.findings import FEWEST, Finding, check_assumptions, fit_services
from qlib.traces.servers import count_servers, replayed_waits
from qlib.traces.trace import Trace, TraceWarning
from qlib.traces.what_if import WhatIf, what_if
from qlib.traces.wording import cautions, spoken, verdict


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """What ``diagnose`` found. Print it for the verdict. All times are in seconds.

    Attributes
    ----------
    queue
        The M/G/1 queue with the trace's rate and its empirical service law. With several
        servers it is the M/M/m queue with the same means, on which the approximation is built.
    servers
        The number that was given, or found from overlapping services.
    findings
        A ``Finding`` under each of "steady", "exponential", "independent", "dispersion" and
        "services"; and under "sittings" if there are several.
    law
        The fitted service law, or the empirical one if none fits.
    fits
        Each fitted law by name, with its largest distance from the data's cdf.
    predicted, replayed, observed
        The mean wait by Pollaczek–Khinchine (``inf`` at a load of 1 or more), from replaying the
        trace in FIFO order, and as logged (``None`` if it was not). With several servers the
        prediction is lecture 10's approximation, (1 + C²) / 2 times the wait in M/M/m.
    interval
        Where the mean wait of a trace this long falls 19 times in 20, if the model holds.
    swapped
        The mean wait when only the "arrivals", only the "order" of the services, or "neither" is
        the trace's own, and the rest is made to obey the model.
    verdict
        The conclusion in plain words.
    cautions
        Reasons not to lean on it.
    """

    trace: Trace
    queue: MG1 | MMc
    findings: dict[str, Finding]
    law: ServiceLaw
    fits: dict[str, tuple[ServiceLaw, float]]
    predicted: float
    interval: tuple[float, float]
    replayed: float
    observed: float | None
    swapped: dict[str, float]
    verdict: str
    cautions: tuple[str, ...]
    servers: int = 1

    @cached_property
    def replayed_waits(self) -> np.ndarray:
        """Each customer's wait in the replay."""
        return replayed_waits(self.trace, self.trace.arrivals, self.trace.services, self.servers)

    def what_if(self, *, servers: int | None = None, speed: float = 1, demand: float = 1) -> WhatIf:
        """Replay the trace's own customers with other servers, or closer together.

        ``speed=1.25`` is 25% faster, and ``demand=1.2`` is 20% more arrivals in the same time.
        The result has ``load``, ``mean`` and ``p90``, with ``mean_interval`` and ``p90_interval``,
        which are ``None`` where the sample allows none.
        """
        servers = self.servers if servers is None else whole("servers", servers)
        return what_if(self.trace, servers, positive("speed", speed), positive("demand", demand))

    @cached_property
    def what_ifs(self) -> dict[str, WhatIf]:
        """The four replays that are printed: no change, a server more, speed and demand."""
        return {
            "nothing changes": self.what_if(),
            "one more server": self.what_if(servers=self.servers + 1),
            "service 25% faster": self.what_if(speed=1.25),
            "20% more demand": self.what_if(demand=1.2),
        }

    def headline(self) -> str:
        """Say in one line what was observed."""
        trace, sittings = self.trace, len(self.trace.sittings)
        return (
            f"{len(trace):,} customers in {spoken(trace.arrivals[-1])}"
            + f" over {sittings} sittings" * (sittings > 1)
            + f", {self.servers} servers" * (self.servers > 1)
            + f", load {self.queue.load:.2f}, mean service {spoken(trace.services.mean())}, "
            f"C² = {trace.services.var() / trace.services.mean() ** 2:.2f}"
        )

    def rows(self) -> list[tuple[str, str]]:
        """Return each question with its answer."""
        answers = {True: "yes", False: "NO", None: "?"}
        rows = [(f.question, f"{answers[f.holds]:4}{f.evidence}") for f in self.findings.values()]
        name, (law, distance) = min(self.fits.items(), key=lambda f: (f[1][0] != self.law, f[1][1]))
        choice = name if law is self.law else f"empirical; the closest, {name},"
        rows.append(("Which service law?", f"{choice} is off by {distance:.3f} in the cdf"))
        if len(self.trace) < FEWEST:
            rows[-1] = ("Which service law?", "?   too few customers")
        low, high = map(spoken, self.interval)
        predicted = spoken(self.predicted) if self.queue.stable else "none"
        how = "predicted" if self.servers == 1 else "approximation"
        rows += [
            (f"Mean wait, {how}", f"{predicted} (a trace this long: {low} to {high})"),
            ("Mean wait, replayed", spoken(self.replayed)),
            (
                "Mean wait, observed",
                "not logged" if self.observed is None else spoken(self.observed),
            ),
        ]
        return rows

    def summary(self) -> str:
        """Return what is printed, less the what-ifs."""
        words = [f"Verdict: {self.verdict}", *(f"Caution: {text}" for text in self.cautions)]
        table = [f"{question:27}{answer}" for question, answer in self.rows()]
        return "\n".join([self.headline(), *table, *(textwrap.fill(text, 88) for text in words)])

    def what_if_table(self) -> str:
        """Return the what-ifs as they are printed."""
        rows = [("What if", "load", "mean wait (95% interval)", "90th percentile")]
        rows += [(name, *found.cells()) for name, found in self.what_ifs.items()]
        lines = [f"{name:21}{load:6}{mean:30} {p90}" for name, load, mean, p90 in rows]
        reasons = dict.fromkeys(found.why_none for found in self.what_ifs.values())
        lines += [f"Where there is no interval, the sample allows none: {r}." for r in reasons if r]
        return "\n".join(textwrap.fill(line, 88) for line in lines)

    def __repr__(self) -> str:
        return f"{self.summary()}\n\n{self.what_if_table()}"


def diagnose(trace: Trace, *, servers: int | None = None, warn: bool = True) -> Diagnosis:
    """Test the M/G/1 assumptions on a trace, and compare its waits with the model's.

    ``qlib.plots.diagnosis`` does the same with a page of pictures. The result does not vary from
    call to call. Sittings are pooled, and each is replayed from empty. ``servers`` share one line;
    if it is not given, the number is found from services that overlap.

    Warns
    -----
    TraceWarning
        If the sample is too short to tell, the load is 1 or more, or the clock is too coarse.
        With ``warn=False`` these are only kept in ``cautions``.

    Examples
    --------
    >>> from qlib import read_trace, recorded_trace_path
    >>> found = diagnose(read_trace(recorded_trace_path("bursts")))
    >>> found.findings["exponential"].holds, found.replayed > found.interval[1]
    (False, True)
    """
    if not isinstance(trace, Trace):
        raise TypeError(f"trace must be a Trace, as read_trace returns, got {trace!r:.60}")
    if not trace.services.any():
        raise ValueError(
            "Every service time is 0. Check the columns, or record with a finer clock."
        )
    counted, most = count_servers(trace)
    inferred = servers is None and counted > 1
    servers = counted if servers is None else whole("servers", servers)
    empirical = Empirical(trace.services)
    queue: MG1 | MMc = MG1(trace.arrival_rate, empirical)
    if servers > 1:
        queue = MMc(trace.arrival_rate, Exponential(mean=empirical.mean()), servers)
    fits, law = fit_services(trace.services, empirical)
    findings = check_assumptions(trace)
    swapped, interval = _swap(trace, servers)
    replayed = float(replayed_waits(trace, trace.arrivals, trace.services, servers).mean())
    observed = None if trace.waits is None else float(trace.waits.mean())
    predicted = queue.wait.mean() if queue.stable else np.inf
    predicted *= (1 + empirical.scv()) / 2 if servers > 1 else 1
    said = verdict(trace, findings, predicted, interval, replayed, swapped, servers)
    if inferred:
        shown = "a second server" if servers == 2 else f"{servers} servers"
        said += f" Overlapping services show {shown}."
    doubts = cautions(trace, interval, servers, most)
    for caution in doubts if warn else ():
        warnings.warn(caution, TraceWarning, stacklevel=2)
    waits = predicted, interval, replayed, observed, swapped
    return Diagnosis(trace, queue, findings, law, fits, *waits, said, doubts, servers)


def _swap(trace: Trace, servers: int) -> tuple[dict[str, float], tuple[float, float]]:
    """Replay the trace with Poisson arrivals, with its services shuffled, and with both."""

    def mean_wait(arrivals: np.ndarray, services: np.ndarray) -> float:
        return float(replayed_waits(trace, arrivals, services, servers).mean())

    rng, firsts = np.random.default_rng(20_012), trace.firsts
    waits: dict[str, list[float]] = {"neither": [], "arrivals": [], "order": []}
    for repeat in range(199 if len(trace) <= 10_000 else 39):
        gaps = rng.exponential(size=len(trace) - firsts.size)
        poisson = np.insert(gaps, firsts - np.arange(firsts.size), 0).cumsum()
        poisson *= trace.arrivals[-1] / poisson[-1]
        shuffled = rng.permutation(trace.services)
        waits["neither"].append(mean_wait(poisson, shuffled))
        if repeat < (50 if len(trace) <= 10_000 else 10):
            waits["arrivals"].append(mean_wait(trace.arrivals, shuffled))
            waits["order"].append(mean_wait(poisson, trace.services))
    low, high = np.quantile(waits["neither"], [0.025, 0.975], method="weibull").tolist()
    return {name: float(np.mean(found)) for name, found in waits.items()}, (low, high)
