"""The speed, memory and interval coverage of simulation."""

import tracemalloc
from functools import partial

import numpy as np
import peers
from measuring import TARGETS, ms, no_progress_bars, seconds, size, target, verdict
from peers import RATE

from qlib import MG1, Erlang, Exponential, MG1Priority, simulate

SERVICE = Erlang(2, mean=1)
PEER_CUSTOMERS = 30_000  # millions would take a peer minutes, and make it no faster


def mean_wait(queue, customers):
    wait = simulate(queue, customers=customers, seed=1).wait
    wait.ci(warn=False)
    return wait.mean()


def ours(queue, customers):
    return partial(mean_wait, queue), size(customers, customers // 10)


def speeds(runs, rounds):
    """Map each name to its customers a second, given its simulator and its number of customers."""
    times = seconds(*(partial(*run) for run in runs.values()), rounds=rounds)
    return {name: runs[name][1] / time for name, time in zip(runs, times, strict=True)}


def peer(simulator, discipline="fifo"):
    """Check that a peer simulates the same queue, to within the noise of a short run."""
    exact = MG1(RATE, SERVICE, discipline).wait.mean()
    with no_progress_bars():
        np.testing.assert_allclose(simulator(PEER_CUSTOMERS), exact, rtol=0.2)
    return simulator, size(PEER_CUSTOMERS, 3000)


def against(ours, theirs):
    return f"{round(ours, -3):,.0f} customers a second against {round(theirs, -3):,.0f}"


def fifo():
    def draw(customers):
        random = np.random.default_rng(1)
        return random.exponential(1 / RATE, customers), random.gamma(2, 0.5, customers)

    simulator, customers = ours(MG1(RATE, SERVICE), 4_000_000)
    runs = {
        "SimPy": peer(peers.simpy_fifo),
        "drawing": (draw, customers),
        "qlib": (simulator, customers),
        "Ciw": peer(partial(peers.ciw_wait, sharing=False)),
        "most-queue": peer(peers.most_queue_fifo),
    }
    rates = speeds(runs, rounds=7)
    rate, drawing, simpy = rates["qlib"], rates["drawing"], rates["SimPy"]
    work = f"FIFO, {customers:,} customers, mean and interval: time over drawing its random numbers"
    detail = f"{ms(customers / rate)} against {ms(customers / drawing)}"
    yield target(work, drawing / rate, detail, 2, 1.25)
    others = ", ".join(f"{name} {round(rates[name], -3):,.0f}" for name in ("Ciw", "most-queue"))
    detail = f"{against(rate, simpy)}; {others}"
    yield target("The same: speed over SimPy's", rate / simpy, detail, 150, 300)


def processor_sharing():
    ciw = peer(partial(peers.ciw_wait, sharing=True), "ps")
    rate, theirs = speeds({"qlib": ours(MG1(RATE, SERVICE, "ps"), 500_000), "Ciw": ciw}, 5).values()
    yield target("PS simulation: speed over Ciw's", rate / theirs, against(rate, theirs), 30, 60)


def disciplines():
    names = ["ps", "lifo", "lifo-preemptive", "random", "sjf", "srpt", "fb"]
    queues = {f"`{name}`": MG1(RATE, SERVICE, name) for name in names}
    for name, preemptive in {"two priorities": False, "two priorities, preemptive": True}.items():
        queues[name] = MG1Priority([RATE / 2] * 2, [SERVICE] * 2, preemptive=preemptive)
    robins = {f"`rr`, quantum {q}": MG1(RATE, SERVICE, "rr", quantum=q) for q in (0.5, 0.001)}
    runs = {name: ours(queue, 200_000) for name, queue in (queues | robins).items()}
    rates = speeds({"SimPy": peer(peers.simpy_fifo), **runs}, rounds=7)
    for work, group in {
        "Slowest discipline but round robin": queues,
        "Round robin": robins,
    }.items():
        rate, name = min((rates[name], name) for name in group)
        detail = f"{name}: {round(rate, -3):,.0f} customers a second"
        yield target(f"{work}: speed over SimPy's FIFO", rate / rates["SimPy"], detail, 10, 20)


def coverage():
    queue, counts = MG1(0.9, Exponential(mean=1)), size((200, 2000), (200,))
    runs = (simulate(queue, customers=200_000, seed=seed) for seed in range(counts[-1]))
    covered = [low <= 9 <= high for low, high in (run.wait.ci(warn=False) for run in runs)]
    for seeds in counts:
        share = 100 * sum(covered[:seeds]) / seeds
        work = f"95% intervals that cover the mean wait, M/M/1 at load 0.9, {seeds:,} seeds"
        result = verdict(90 <= share <= 99, 94 <= share <= 96)
        yield TARGETS, [work, f"**{share:.1f}%**", "90% to 99%", "94% to 96%", result]


def memory(queue, customers):
    """Bytes a customer: the most kept, the peak for the mean wait, and the peak for all else."""
    tracemalloc.start()
    with no_progress_bars():
        run = simulate(queue, customers=customers, seed=1)
        run.wait.ci(warn=False)
        kept, first_peak = tracemalloc.get_traced_memory()
        assert len(run.arrivals) == len(run.departures)
        for name in ["sojourn", "number", "workload"]:
            getattr(run, name).cdf(1)
            kept = max(kept, tracemalloc.get_traced_memory()[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return kept / customers, first_peak / customers, peak / customers


def scaling():
    counts, growth = size((1_000_000, 10_000_000), (20_000, 200_000)), {}
    for discipline, load in [("fifo", 0.8), ("fifo", 0.99), ("ps", 0.99), ("fb", 0.99)]:
        queue, name = MG1(load, SERVICE, discipline), f"`{discipline}` at load {load}"
        runs = (partial(mean_wait, queue, count) for count in counts)
        short, long = seconds(*runs, rounds=3 if discipline == "fifo" else 1)
        growth[name] = long / short
    most, name = max((most, name) for name, most in growth.items())
    work = f"Growth in time from {counts[0]:,} to {counts[1]:,} customers, worst of {len(growth)}"
    yield (
        TARGETS,
        [work, f"**{most:.1f}** ({name})", "about 10: at most 13", "", verdict(most <= 13)],
    )
    kept, for_wait, peak = np.max([memory(MG1(0.99, SERVICE), count) for count in counts], axis=0)
    work = "Bytes that a run keeps a customer, FIFO at load 0.99"
    measured = f"**{kept:.0f}** (the peak is {for_wait:.0f} for `wait`, and {peak:.0f} for all)"
    yield TARGETS, [work, measured, "at most 64", "", verdict(kept <= 64)]
