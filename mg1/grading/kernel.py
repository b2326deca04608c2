"""A fresh kernel in a scratch folder of its own, under the warden."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

import zmq.asyncio
from jupyter_client.asynchronous import AsyncKernelClient
from jupyter_client.launcher import launch_kernel

from mg1.errors import CourseError
from mg1.grading import warden
from mg1.material import write_whole

#: The most that one cell may send, and so the most that one message may hold.
OUTPUT_BYTES = 50 * 10**6
_START_SECONDS = 120

_ENVIRONMENT = {
    "NBGRADER_EXECUTION": "autograde",
    # Submissions run side by side, so each keeps to one core.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
}


class Kernel:
    """On leaving the ``with`` block, the folder and every process of the kernel's are gone."""

    def __init__(self, files: Mapping[str, bytes], memory: int) -> None:
        self._started = time.time()
        self._folder = TemporaryDirectory(prefix="mg1-grading-", ignore_cleanup_errors=True)
        scratch = self._folder.name
        Path(scratch, "work").mkdir()
        for name, content in files.items():
            write_whole(Path(scratch, "work", name), content)
        # The kernel picks its own ports and writes them here, so no two can pick the same.
        self._connection = Path(scratch, "connection.json")
        self._warden = launch_kernel(
            [sys.executable, "-P", warden.__file__, scratch, str(memory)]
            + [sys.executable, "-m", "ipykernel_launcher", "-f", str(self._connection)]
            + ["--HistoryManager.enabled=False", "--InteractiveShell.xmode=Plain"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ
            | _ENVIRONMENT
            | dict.fromkeys(["IPYTHONDIR", "TMPDIR", "TEMP", "TMP"], scratch),
        )
        self._context = zmq.asyncio.Context()
        self._context.setsockopt(zmq.MAXMSGSIZE, OUTPUT_BYTES)
        self.client = AsyncKernelClient(context=self._context)

    async def connect(self) -> None:
        """Wait until the kernel answers."""
        while self.exit_status is None and time.time() < self._started + _START_SECONDS:
            try:
                connection = json.loads(self._connection.read_bytes())
            except (OSError, ValueError):
                await asyncio.sleep(0.01)
                continue
            self.client.load_connection_info(connection)
            self.client.start_channels(stdin=False, hb=False, control=False)
            self.client.allow_stdin = False
            ready = asyncio.ensure_future(self._greet())
            while self.exit_status is None and time.time() < self._started + _START_SECONDS:
                if (await asyncio.wait([ready], timeout=0.1))[0]:
                    return ready.result()
        if self.exit_status == warden.OUT_OF_MEMORY:
            raise CourseError("Python cannot even start within the memory limit; raise --memory")
        raise CourseError("a Python kernel did not start; see whether `mg1 start` can run one")

    async def _greet(self) -> None:
        # Output sent before the subscription takes hold is lost, so ask until some arrives.
        while True:
            self.client.kernel_info()
            await self.client.get_shell_msg()
            if await self.client.iopub_channel.socket.poll(50):  # type: ignore[union-attr,misc]
                return

    @property
    def exit_status(self) -> int | None:
        """The warden's exit status, or None while the kernel lives."""
        return self._warden.poll()

    def interrupt(self) -> None:
        if sys.platform == "win32":
            from jupyter_client.win_interrupt import send_interrupt

            send_interrupt(self._warden.win32_interrupt_event)
        else:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._warden.pid, signal.SIGINT)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        assert self._warden.stdin is not None
        self._warden.stdin.close()
        try:
            self._warden.wait(timeout=30)
        except subprocess.TimeoutExpired:
            self._warden.kill()
        tidy_endings = (warden.FINISHED, warden.OUT_OF_MEMORY, warden.TOO_MANY_PROCESSES)
        if self._warden.wait() not in tidy_endings:
            warden.kill(warden.marked_processes(self._folder.name, self._started))
        self._context.destroy(linger=0)
        self._folder.cleanup()
