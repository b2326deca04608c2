"""A progress bar moves where someone watches, and leaves one line in a log."""

import io

import pytest
from ipykernel.iostream import OutStream

from qlib.simulation.progress import CHUNK, in_chunks, progress_bar


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = OutStream.__module__


def count_to_three(stream, monkeypatch):
    monkeypatch.setattr("sys.stderr", stream)
    with progress_bar(total=3, mininterval=0, miniters=1) as bar:
        for _ in range(3):
            bar.update()
    return stream.getvalue()


@pytest.mark.parametrize("stream", [Terminal, Notebook])
def test_someone_who_watches_sees_every_step(stream, monkeypatch):
    shown = count_to_three(stream(), monkeypatch)
    assert all(f"{step}/3" in shown for step in range(4))


def test_a_log_gets_the_last_line_alone(monkeypatch):
    (line,) = count_to_three(io.StringIO(), monkeypatch).splitlines()
    assert "3/3" in line


def test_a_long_run_that_is_cut_short_logs_how_far_it_got(capsys):
    parts = in_chunks(4 * CHUNK, quiet_up_to=CHUNK)
    next(parts), next(parts)
    parts.close()
    (line,) = capsys.readouterr().err.splitlines()
    assert "25%" in line and "customers" in line
