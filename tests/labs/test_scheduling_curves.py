"""What the scheduling labs work out by themselves must agree with the queues' own formulas."""

import numpy as np
import pytest

from qlib import MG1, Gamma, MG1Priority, simulate
from qlib.labs import scheduling


def line(lab, panel, label):
    (found,) = (x for x in lab.stage.figure.axes[panel].lines if x.get_label() == label)
    return found.get_xydata()


@pytest.mark.parametrize(("load", "scv"), [(0.3, 8), (0.5, 1), (0.9, 0.25), (0.9, 2)])
def test_the_slowdown_curves_are_the_mean_sojourns_given_the_size(load, scv):
    lab = scheduling.slowdown_by_size()
    lab.set(load=load, scv=scv)

    def slowdowns(name, sizes):
        queue = MG1(load, Gamma(mean=1, scv=scv), name.lower())
        return np.array([queue.sojourn_given(size).mean() / size for size in sizes])

    for panel, names in enumerate([["FIFO", "SJF", "PS"], ["PS", "FB", "SRPT"]]):
        for name in names:
            sizes, drawn = line(lab, panel, name)[::15].T
            unit = slowdowns("PS", sizes) if panel else 1
            # The lab's SRPT integral is a trapezoid sum; 0.1% is less than a pixel.
            assert drawn == pytest.approx(slowdowns(name, sizes) / unit, rel=1e-3), name


def test_the_fifo_point_is_the_wait_of_the_merged_stream():
    rates = [scheduling.VAN_RATE, scheduling.TRACTOR_RATE]
    laws = [scheduling.VAN, scheduling.TRACTOR]
    mean, square = (np.average([law.moment(n) for law in laws], weights=rates) for n in (1, 2))
    wait = MG1(sum(rates), Gamma(mean=mean, scv=square / mean**2 - 1)).wait.mean()

    (point,) = line(scheduling.price_of_priority(), 0, "FIFO")
    assert point == pytest.approx([wait, wait])


def test_the_low_class_lab_shows_the_true_percentiles():
    lab = scheduling.low_class_tail().set(load=0.7)
    laws = [scheduling.VAN, scheduling.TRACTOR]
    queue = MG1Priority([0.7, 0.02], laws)
    median, worst = queue.classes[1].wait.ppf([0.5, 0.99])
    assert f"median {median:.1f} h" in lab.stage.words
    assert f"percentile {worst:.0f} h" in lab.stage.words
    run = simulate(queue, customers=200_000, seed=1)
    in_order = run.workload.ci(0.999, of=lambda work: work > 10)
    times, tail = line(lab, 0, "both, under FIFO").T
    assert in_order[0] < np.interp(10, times, tail) < in_order[1]
