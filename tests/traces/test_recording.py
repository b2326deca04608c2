"""The recorder really runs here, so these tests ask nothing that depends on the machine's speed."""

import threading

import numpy as np
import pytest

from mg1.cli import main
from qlib import TraceWarning, read_trace, record_trace, recorded_trace_path
from qlib.traces import recording


def test_the_command_logs_one_fifo_server(tmp_path, capsys):
    path = tmp_path / "mine.csv"
    assert main(["record", str(path), "--seconds", "0.6", "--arrivals", "bursts"]) == 0
    trace = read_trace(path)
    starts = trace.arrivals + trace.waits
    assert (starts[1:] >= (starts + trace.services)[:-1] - 1e-9).all()
    assert f"Wrote {len(trace)} jobs" in capsys.readouterr().out

    before = path.read_bytes()
    assert main(["record", str(path)]) == 1
    assert "exists already" in capsys.readouterr().err and path.read_bytes() == before


def test_a_stuck_server_holds_up_neither_the_arrivals_nor_the_end(tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "_rehearse", lambda *_: 0.002)
    monkeypatch.setattr(recording, "_work", lambda job: threading.Event().wait(0.3))
    monkeypatch.setattr(recording, "GRACE", 0.4)
    threads = threading.active_count()
    with pytest.warns(TraceWarning) as caught:
        trace = read_trace(record_trace(tmp_path / "log.csv", load=1, seconds=0.1))
    assert "never served" in str(caught[0].message)
    assert "times as long as in the rehearsal" in str(caught[-1].message)
    assert len(trace) < 50 and threading.active_count() <= threads


@pytest.mark.parametrize(("arrivals", "scv"), [("poisson", 1), ("bursts", 4.55)])
def test_timetables_differ_in_their_gaps_and_not_their_rate(arrivals, scv):
    gaps = np.diff(recording._timetable(arrivals, 50_000, 500, np.random.default_rng(1)))
    assert gaps.mean() == pytest.approx(0.01, rel=1e-3)
    assert gaps.var() / gaps.mean() ** 2 == pytest.approx(scv, rel=0.05)


@pytest.mark.parametrize(
    "options", [{"arrivals": "even"}, {"load": 0}, {"load": 70}, {"seconds": 1e6}, {"seconds": "1"}]
)
def test_bad_arguments_are_refused_before_any_work(tmp_path, options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        record_trace(tmp_path / "log.csv", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["poisson", "bursts", "disturbed"])
def test_the_recorded_traces_are_as_their_note_says(name):
    path = recorded_trace_path(name)
    trace, note = read_trace(path), path.with_name("README.md").read_text(encoding="utf-8")
    assert path.stat().st_size < 300_000
    assert f"{len(trace):,} | {trace.load:.2f} | {1000 * trace.services.mean():.2f} ms" in note
    change = recording._speed_change(np.loadtxt(path, delimiter=",", skiprows=2))
    assert (change > 0.15) == (name == "disturbed")
