"""The Colab release, in an environment with the versions that Colab runs."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import psutil
import pytest
from harness import PATIENCE, new_page, stop
from programs import call

from mg1.authoring.colab import colab_files, wheel_name
from mg1.material import notebooks, visible_files, write_whole

pytestmark = [
    pytest.mark.environments,
    pytest.mark.skipif(sys.platform != "linux", reason="Colab is Linux"),
]

ROOT = Path(__file__).parents[2]
SOLUTIONS = notebooks(ROOT, "solutions")
NOTEBOOKS = [f"lectures/{path.name}" for path in notebooks(ROOT, "lectures")]
NOTEBOOKS += [f"exercises/{path.stem}/{path.name}" for path in SOLUTIONS]
RUN = """
import sys, nbclient, nbformat
notebook = nbformat.read(sys.argv[1], 4)
nbclient.execute(notebook, store_widget_state=False)
nbformat.write(notebook, sys.argv[1])
"""


def worked(solution):
    """An assignment's files, with the worked notebook in place of the student's."""
    folder = solution.parent
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in visible_files(folder)}


@pytest.fixture(scope="module")
def release():
    return colab_files({path.stem: worked(path) for path in SOLUTIONS})


@pytest.fixture(scope="module")
def python(program, tmp_path_factory):
    prefix = tmp_path_factory.mktemp("colab") / "env"
    packages = ["--override-channels", "--channel", "conda-forge", "python=3.13", "pip"]
    call(program("micromamba"), "create", "--yes", "--prefix", prefix, *packages)
    pins = Path(__file__).with_name("pins.txt")
    call(program("uv"), "pip", "install", "--python", prefix / "bin/python", "-r", pins)
    yield prefix / "bin/python"
    shutil.rmtree(prefix)


def run_alone(python, release, name, folder, with_wheel=False):
    """Run a notebook in an empty folder, where a wrong answer raises, and return its outputs."""
    path = folder / "notebook.ipynb"
    write_whole(path, release[name])
    if with_wheel:
        write_whole(folder / wheel_name().replace(".whl", " (1).whl"), release[wheel_name()])
    variables = {"NBGRADER_EXECUTION": "validate", "JUPYTER_PREFER_ENV_PATH": "1"}
    call(python, "-c", RUN, path, cwd=folder, **variables)
    return [output for cell in nbformat.read(path, 4).cells for output in cell.get("outputs", [])]


def packages(python):
    return set(call(python, "-I", "-m", "pip", "list", "--format=freeze").split())


@pytest.fixture(scope="module")
def added(python, release, tmp_path_factory):
    """Run a set-up cell over an earlier release's library, and return what the two changed."""
    before = packages(python)
    for files, name in (colab_files({}), NOTEBOOKS[0]), (release, NOTEBOOKS[-1]):
        notebook = nbformat.reads(files[name].decode(), 4)
        del notebook.cells[1:]
        cut = files | {"cut": nbformat.writes(notebook).encode()}
        run_alone(python, cut, "cut", tmp_path_factory.mktemp("content"), with_wheel=True)
    return packages(python) ^ before


def test_installing_the_wheel_replaces_nothing(added):
    assert [line.partition("==")[0] for line in added] == ["mg1-course"]


@pytest.mark.parametrize("name", NOTEBOOKS, ids=lambda name: name.removesuffix(".ipynb")[:12])
def test_a_lecture_or_a_solution_runs_with_no_other_file(python, added, release, name, tmp_path):
    outputs = run_alone(python, release, name, tmp_path)
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    shown = [output.get("data", {}) for output in outputs]
    labs = [data for data in shown if "application/vnd.jupyter.widget-view+json" in data]
    assert all("image/png" in data for data in labs)
    assert len(labs) >= 3 or name.startswith("exercises")


@pytest.fixture
def classic(python, added, tmp_path):
    """The environment's classic Notebook, on loopback: its address and its token."""
    private = dict.fromkeys(["JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR"], str(tmp_path))
    process = psutil.Popen(
        [python, "-m", "notebook", "--no-browser", "--allow-root", "--ip=127.0.0.1"],
        cwd=tmp_path,
        env=os.environ | private | {"JUPYTER_PREFER_ENV_PATH": "1"},
        stdin=subprocess.DEVNULL,
    )
    try:
        deadline = time.monotonic() + PATIENCE
        while not any(tmp_path.glob("nbserver-*-open.html")):  # written after the .json
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
        yield json.loads(next(tmp_path.glob("nbserver-*.json")).read_bytes())
    finally:
        stop(process)


def test_a_slider_moves_its_picture_in_classic_notebook(classic, release, browser, tmp_path):
    write_whole(tmp_path / "lecture.ipynb", release["lectures/01_pk_mean.ipynb"])
    page = new_page(browser)
    page.goto(f"{classic['url']}notebooks/lecture.ipynb?token={classic['token']}")
    page.wait_for_function(
        "window.Jupyter?.notebook?.kernel?.info_reply?.status"
        " && 'jupyter.widget' in Jupyter.notebook.kernel.comm_manager.targets"
    )
    page.evaluate("Jupyter.notebook.execute_all_cells()")
    lab = page.locator(".output_subarea:has(.ui-slider-handle):has(img)").first
    picture = lab.locator("img").first
    picture.wait_for()
    page.wait_for_function("!document.querySelector('.cell.running')")
    drawn = set()
    for _ in range(2):  # the first move also uncovers the picture
        before = picture.get_attribute("src")
        lab.locator(".ui-slider-handle").first.press("ArrowLeft")
        page.wait_for_function(
            "([image, before]) => image.src !== before && image.complete && image.naturalWidth",
            arg=[picture.element_handle(), before],
        )
        drawn.add(picture.evaluate("probe.pixels"))
    assert len(drawn - {None}) == 2
    assert page.locator(".output_error, .output_stderr").count() == 0
    page.close()
