"""Fork each kernel from one process that has made the slow imports, a third of a notebook's time.

Run as a program, this is JupyterLab with such kernels. They still start cold in the tests of
``mg1`` and in those of other environments.
"""

import gc
import multiprocessing
import os
import runpy
import sys
import time
from contextlib import nullcontext
from multiprocessing.context import ForkServerProcess
from unittest import mock

# Not ipywidgets, which looks for the running kernel as it is imported.
SHARED = ["ipykernel.kernelapp", "ipykernel.ipkernel", "ipykernel.debugger"]
SHARED += ["matplotlib.pyplot", "scipy.signal", "scipy.stats", "qlib.course", "qlib.plots"]


class Kernel(ForkServerProcess):
    """As much of ``Popen`` as Jupyter uses."""

    stdin = stdout = stderr = None

    def poll(self):
        return self.exitcode

    def wait(self):
        self.join()
        return self.exitcode


def launch(command, *, env, cwd=None, **_):
    kernel = Kernel(target=_run, args=(command[command.index("-f") :], dict(env), cwd))
    kernel.start()
    while os.getpgid(kernel.pid) != kernel.pid and kernel.is_alive():  # Jupyter signals the group
        time.sleep(0.005)
    return kernel


def _run(arguments, env, cwd):
    import matplotlib
    from ipykernel.kernelapp import IPKernelApp

    os.setsid()
    gc.freeze()  # or the collector would copy every shared page
    os.chdir(cwd or ".")
    os.environ.update(env)
    for stream in 1, 2:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    matplotlib.rcParams["backend"] = "module://matplotlib_inline.backend_inline"
    IPKernelApp.launch_instance(arguments, parent_handle=os.getppid())


def forking():
    """Return a context in which Jupyter's kernels are forked, where that is safe."""
    if sys.platform != "linux":
        return nullcontext()
    multiprocessing.set_forkserver_preload(SHARED)
    return mock.patch("jupyter_client.provisioning.local_provisioner.launch_kernel", launch)


if __name__ == "__main__":
    with forking():
        runpy.run_module("jupyterlab", run_name="__main__")
