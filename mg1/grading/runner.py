"""Execute a notebook so that a cell which goes wrong costs that cell alone.

A cell that runs too long is interrupted. If that fails, or the kernel dies, a new kernel runs
the earlier cells again, without those that were stopped, and carries on after the culprit.
"""

import asyncio
import copy
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from threading import Event
from typing import Any

from nbclient.exceptions import CellTimeoutError
from nbformat import NotebookNode
from nbformat.v4 import new_output
from nbgrader.preprocessors import Execute
from nbgrader.utils import is_grade

from mg1.grading import warden
from mg1.grading.kernel import OUTPUT_BYTES, Kernel

#: A whole submission may take this many times the limit for one cell.
CELLS_IN_TOTAL = 30
CHECK_RECORD = "application/vnd.mg1.check+json"
_KEPT_BYTES = 500_000
_GRACE_SECONDS = 2
_SET_UP_SECONDS = 30
_MESSAGE_BYTES = 1000  # what even an empty message counts for


class Stop(StrEnum):
    """Why a cell did not run to its end."""

    TIMEOUT = "timeout"
    MEMORY = "memory limit"
    OUTPUT = "output limit"
    PROCESSES = "process limit"
    DIED = "kernel died"
    NOT_RUN = "out of time, not run"


@dataclass(frozen=True)
class Limits:
    """Seconds for one cell, and bytes of memory for one submission."""

    seconds: float
    memory: int


class Cancelled(Exception):
    """The batch was interrupted."""


def run_notebook(
    notebook: NotebookNode, files: Mapping[str, bytes], limits: Limits, cancel: Event
) -> dict[int, Stop]:
    """Fill in the notebook's outputs, and return the cells that were stopped, by position."""
    run = _Run(notebook, limits, cancel)
    # ZeroMQ cannot use the event loop that Windows gives by default.
    loop_factory = asyncio.SelectorEventLoop if sys.platform == "win32" else None
    while run.waiting:
        with (
            Kernel(files, limits.memory) as kernel,
            asyncio.Runner(loop_factory=loop_factory) as runner,
        ):
            runner.run(run.carry_on(kernel))
    for index, stop in run.stops.items():
        add_error(notebook.cells[index], "Stopped", stop)
    return run.stops


def add_error(cell: NotebookNode, name: str, message: str) -> None:
    """Give a cell an error, which is what makes nbgrader score a test as failed."""
    traceback = [f"{name}: {message}"]
    cell.outputs.append(new_output("error", ename=name, evalue=str(message), traceback=traceback))


class _Run:
    """One submission's progress, which outlasts any one kernel."""

    def __init__(self, notebook: NotebookNode, limits: Limits, cancel: Event) -> None:
        self.notebook, self.limits, self.cancel = notebook, limits, cancel
        self.waiting = [i for i, cell in enumerate(notebook.cells) if cell.cell_type == "code"]
        self.finished: list[int] = []
        self.stops: dict[int, Stop] = {}
        self.seconds_left = CELLS_IN_TOTAL * limits.seconds + _SET_UP_SECONDS

    async def carry_on(self, kernel: Kernel) -> None:
        """Run cells until none is left or the kernel is lost."""
        await kernel.connect()
        executor = _Executor(nb=self.notebook, kc=kernel.client)
        cells = self.notebook.cells
        for index in list(self.finished):
            # The first run's outputs stand; this one only restores the variables.
            original = cells[index]
            stop, usable = await self._run_cell(kernel, executor, copy.copy(original), index)
            cells[index] = original
            if stop:
                self.finished.remove(index)
            if not usable:
                return
        while self.waiting:
            index = self.waiting[0]
            stop, usable = await self._run_cell(kernel, executor, cells[index], index)
            self.waiting = self.waiting[1:]
            if stop:
                self.stops[index] = stop
            else:
                self.finished.append(index)
            if not usable:
                return

    async def _run_cell(
        self, kernel: Kernel, executor: "_Executor", cell: NotebookNode, index: int
    ) -> tuple[Stop | None, bool]:
        """Return why the cell was stopped, if it was, and whether the kernel is still usable."""
        if self.seconds_left <= 0:
            self.stops |= dict.fromkeys(self.waiting, Stop.NOT_RUN)
            self.waiting = []
            return Stop.NOT_RUN, False
        executor.sent_bytes = 0
        started = time.monotonic()
        task = asyncio.ensure_future(executor.attempt(cell, index))
        # Setting up imports the libraries, which a short limit must not cut off.
        is_set_up = not (cell.metadata.get("own") or is_grade(cell))
        seconds = self.limits.seconds + _SET_UP_SECONDS * is_set_up
        stop = await self._wait(kernel, executor, task, seconds)
        usable = stop is None
        if stop is Stop.TIMEOUT:
            kernel.interrupt()
            usable = await self._wait(kernel, executor, task, _GRACE_SECONDS) is None
        self.seconds_left -= time.monotonic() - started
        return stop, usable

    async def _wait(
        self,
        kernel: Kernel,
        executor: "_Executor",
        task: asyncio.Future[Stop | None],
        seconds: float,
    ) -> Stop | None:
        deadline = time.monotonic() + seconds
        while True:
            await asyncio.wait([task], timeout=0.05)
            if self.cancel.is_set():
                raise Cancelled
            if executor.sent_bytes > OUTPUT_BYTES:
                return Stop.OUTPUT
            if task.done():
                return task.result()
            if kernel.exit_status is not None:
                limits = {
                    warden.OUT_OF_MEMORY: Stop.MEMORY,
                    warden.TOO_MANY_PROCESSES: Stop.PROCESSES,
                }
                return limits.get(kernel.exit_status, Stop.DIED)
            if time.monotonic() > deadline:
                return Stop.TIMEOUT


class _Executor(Execute):
    """nbgrader's executor, keeping only the first part of a flood of output."""

    sent_bytes = 0
    asked_to_exit = False

    def __init__(self, nb: NotebookNode, kc: Any) -> None:
        super().__init__(timeout=None, iopub_timeout=10, record_timing=False)
        self.nb, self.kc = nb, kc
        self.reset_execution_trackers()

    async def attempt(self, cell: NotebookNode, index: int) -> Stop | None:
        try:
            await self.async_execute_cell(cell, index)
        except CellTimeoutError:
            # A message past the size limit is dropped, and the end of the output with it.
            return Stop.OUTPUT
        except Exception:  # the kernel was abandoned, or it sent something malformed
            return Stop.DIED
        return Stop.DIED if self.asked_to_exit else None

    def on_cell_executed(self, **kwargs: Any) -> None:
        super().on_cell_executed(**kwargs)
        payloads = kwargs["execute_reply"]["content"].get("payload", [])
        self.asked_to_exit = any(payload.get("source") == "ask_exit" for payload in payloads)

    def process_message(self, msg: dict[str, Any], cell: NotebookNode, cell_index: int) -> Any:
        kind, content = msg["msg_type"], msg["content"]
        self.sent_bytes += _MESSAGE_BYTES + len(content.get("text") or str(content))
        if self.sent_bytes > OUTPUT_BYTES:
            raise asyncio.CancelledError  # stop listening
        # Widgets show nothing here, and nothing may take back or rewrite an earlier output.
        if kind.startswith("comm") or kind in ("clear_output", "update_display_data"):
            return None
        content.pop("transient", None)
        is_extra = kind in ("stream", "display_data") and CHECK_RECORD not in content.get(
            "data", ()
        )
        if is_extra and self.sent_bytes > _KEPT_BYTES:
            return None
        return super().process_message(msg, cell, cell_index)
