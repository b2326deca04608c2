"""The recipe in docs/jupyterhub.md: a student bundle under a real JupyterHub on loopback."""

import os
import re
import socket
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from harness import PATIENCE, SERVER_FLAGS, Notebook, new_page, stop
from programs import call

from mg1.cli import main

pytestmark = [
    pytest.mark.environments,
    pytest.mark.skipif(sys.platform == "win32", reason="JupyterHub needs Unix"),
]

PAGE = Path(__file__).parents[2] / "docs" / "jupyterhub.md"
LECTURE = "lectures/00_start_here.ipynb"
# No system accounts: a shared password, and a temporary home for each student.
STAND_INS = """
c.JupyterHub.authenticator_class = "dummy"
c.DummyAuthenticator.password = {password!r}
c.JupyterHub.spawner_class = "simple"
c.SimpleLocalProcessSpawner.home_dir_template = {homes!r} + "/{{username}}"
c.Spawner.args = {flags!r}
c.JupyterHub.bind_url = "http://127.0.0.1:{ports[0]}"
c.JupyterHub.hub_bind_url = "http://127.0.0.1:{ports[1]}"
c.ConfigurableHTTPProxy.api_url = "http://127.0.0.1:{ports[2]}"
"""
PASSWORD = uuid.uuid4().hex


def free_ports(count):
    with ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [server.getsockname()[1] for server in servers]


@pytest.fixture
def python(program, tmp_path):
    """The interpreter of a new environment that holds the bundle and the hub."""
    assert main(["release", str(tmp_path / "bundle"), "01"]) == 0
    call(program("uv"), "venv", "--python", sys.executable, "env", cwd=tmp_path)
    packages = ["./bundle", "jupyterhub", "configurable-http-proxy"]
    call(program("uv"), "pip", "install", "--python", "env", *packages, cwd=tmp_path)
    assert not list(tmp_path.glob("env/lib/*/site-packages/nbgrader"))
    return tmp_path / "env/bin/python"


@pytest.fixture
def hub(python, tmp_path):
    documented = re.search(r"```py\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1]
    flags = [flag for flag in SERVER_FLAGS if flag.startswith(("--allow-root", "--LabApp"))]
    ports, log = free_ports(3), tmp_path / "hub.log"
    stand_ins = STAND_INS.format(password=PASSWORD, homes=str(tmp_path), flags=flags, ports=ports)
    (tmp_path / "jupyterhub_config.py").write_text(documented + stand_ins, encoding="utf-8")
    with log.open("wb") as output:
        process = psutil.Popen(
            [python, "-m", "jupyterhub", "-f", "jupyterhub_config.py"],
            cwd=tmp_path,
            env={name: value for name, value in os.environ.items() if "proxy" not in name.lower()},
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while b"JupyterHub is now running" not in log.read_bytes():
            assert process.poll() is None and time.monotonic() < deadline, log.read_bytes()
            time.sleep(0.2)
        yield f"http://127.0.0.1:{ports[0]}"
    finally:
        stop(process)


def log_in(browser, hub, name):
    page = new_page(browser)
    page.goto(hub)
    page.fill("[name=username]", name)
    page.fill("[name=password]", PASSWORD)
    page.click("[type=submit]")
    return page


def test_two_students_each_get_their_own_copy_and_run_a_lecture(browser, hub, tmp_path):
    pages = {name: log_in(browser, hub, name) for name in ("ada", "bo")}
    for name, page in pages.items():
        page.wait_for_url(f"{hub}/user/{name}/lab/**", wait_until="commit")
        notebook = Notebook(page)
        assert notebook.path == LECTURE
        notebook.run_all()
        assert notebook.errors() == []
        notebook.move_slider(notebook.labs().first)
        page.evaluate("text => probe.cells()[0].model.sharedModel.setSource(text)", f"By {name}!")
        page.evaluate("probe.panel().context.save()")
        page.close()

    for name, other in [("ada", "bo"), ("bo", "ada")]:
        saved = (tmp_path / name / "mg1" / LECTURE).read_text(encoding="utf-8")
        assert f"By {name}!" in saved and f"By {other}!" not in saved
