"""Start a kernel, hold it to its limits, and end everything that it started.

This runs as a script of its own, between the grader and the kernel::

    python warden.py SCRATCH_FOLDER MEMORY_BYTES COMMAND...

It cleans up when its standard input closes, which also happens if the grader is killed.
It imports nothing from ``qlib``, so that it starts at once.
"""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil

#: Set to the scratch folder in the kernel's environment, which its children inherit.
MARKER = "MG1_GRADING_SCRATCH"
PROCESS_LIMIT = 64
FILE_BYTES = 10**9

# Exit statuses. Any other means that the warden itself was killed.
FINISHED, OUT_OF_MEMORY, TOO_MANY_PROCESSES = 0, 101, 102

_PR_SET_CHILD_SUBREAPER = 36


def marked_processes(scratch: str, since: float) -> list[psutil.Process]:
    """Find a kernel's descendants by their environment, for when the family tree is broken."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            # Start times are rounded, and drift against the clock.
            if process.create_time() > since - 60 and process.environ().get(MARKER) == scratch:
                found.append(process)
    return found


def kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def _adopt_orphans() -> bool:
    """On Linux, a process that detaches from the kernel can be made this one's child."""
    if sys.platform != "linux":
        return False
    return bool(ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == 0)


def _limit_files() -> None:
    if sys.platform != "win32":
        import resource

        with suppress(ValueError):  # a stricter limit is in force already
            resource.setrlimit(resource.RLIMIT_FSIZE, (FILE_BYTES, FILE_BYTES))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _resident_bytes(process: psutil.Process) -> int:
    try:
        return int(process.memory_info().rss)
    except psutil.Error:
        return 0


def _watch(kernel: subprocess.Popen[bytes], memory: int, family: set[psutil.Process]) -> int:
    dismissed = threading.Event()

    def wait_for_grader() -> None:
        os.read(0, 1)
        dismissed.set()

    threading.Thread(target=wait_for_grader, daemon=True).start()
    next_census = 0.0
    while kernel.poll() is None and not dismissed.wait(0.05):
        # Listing processes costs far more than weighing those that are known.
        if time.monotonic() > next_census:
            family -= {process for process in family if not process.is_running()}
            family.update(psutil.Process().children(recursive=True))
            next_census = time.monotonic() + 0.5
        if sum(map(_resident_bytes, family)) > memory:
            return OUT_OF_MEMORY
        if sum(_resident_bytes(process) > 0 for process in family) > PROCESS_LIMIT:
            return TOO_MANY_PROCESSES
    return FINISHED


def main(scratch: str, memory: str, *command: str) -> int:
    started = time.time()
    signal.signal(signal.SIGINT, lambda *_: None)  # interrupts are meant for the kernel
    adopts = _adopt_orphans()
    _limit_files()
    kernel = subprocess.Popen(
        command,
        cwd=os.path.join(scratch, "work"),
        env=os.environ | {MARKER: scratch},
        stdin=subprocess.DEVNULL,
        close_fds=False,  # on Windows, interrupts come through an inherited handle
    )
    family: set[psutil.Process] = set()
    try:
        return _watch(kernel, int(memory), family)
    finally:
        survivors = list(family)
        # A process may start another as it dies, so look again until none is left.
        for _ in range(100):
            survivors += psutil.Process().children(recursive=True)
            survivors += [] if adopts else marked_processes(scratch, started)
            if not survivors:
                break
            kill(survivors)
            _, survivors = psutil.wait_procs(survivors, timeout=0.2)
        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
