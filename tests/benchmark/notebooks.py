"""How quickly the sliders answer, and how long a lecture takes to run."""

import runpy
import time
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import matplotlib
import nbformat
import plain
from IPython.core.pylabtools import print_figure
from measuring import TARGETS, ms, size, target, verdict

from mg1.authoring.execute import execute
from qlib.labs import Choice

TESTS = Path(__file__).parents[1]
MOVES = 3

# Resolves, with the milliseconds since the next key press, on the first frame with a new picture.
WATCH = """cell => {
    const picture = () => cell.querySelector(".jp-OutputArea img");
    const before = picture().src;
    window.answered = new Promise(resolve => document.addEventListener("keydown", () => {
        const pressed = performance.now();
        const look = () => {
            const now = picture();
            if (now && now.src !== before && now.complete && now.naturalWidth)
                resolve(performance.now() - pressed);
            else requestAnimationFrame(look);
        };
        look();
    }, {once: true, capture: true}));
}"""


def key_press():
    harness = runpy.run_path(str(TESTS / "browser" / "harness.py"))
    cells = [
        f"import sys\nsys.path.append({str(TESTS / 'benchmark')!r})\nimport plain\n"
        "from qlib.labs.pk_mean import load_and_variability as lab",
        "lab().uncover()",
        "plain.interact(lab())",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        nbformat.write(notebook, Path(folder) / "race.ipynb")
        with harness["serve"](folder, folder) as server, harness["chromium"]() as browser:
            page = harness["new_page"](browser)
            harness["Notebook"](page, server, "race.ipynb").run_all()
            ours, theirs = (presses(page, page.locator(".jp-CodeCell").nth(n)) for n in (1, 2))
    work = "Key press to new picture in JupyterLab: speed over plain `interact`"
    yield target(work, theirs / ours, f"{ms(ours)} against {ms(theirs)}", 3, 4.5)


def presses(page, cell):
    handle, delays = cell.locator(".noUi-handle").first, []
    cell.locator(".jp-OutputArea img").scroll_into_view_if_needed()
    handle.focus()
    for key in ["ArrowLeft"] * size(8, 2) + ["ArrowRight"] * size(8, 2):
        page.wait_for_timeout(300)
        cell.evaluate(WATCH)
        page.keyboard.press(key)
        delays.append(page.evaluate("answered") / 1000)
    return median(delays)


def once(work, *arguments):
    started = time.process_time()
    work(*arguments)
    return time.process_time() - started


def notches(lab, name):
    """The positions of a slider nearest to its start."""
    control = lab.controls[name]
    start = control.values.index(control.start)
    nearest = sorted(range(len(control.values)), key=lambda index: abs(index - start))
    return sorted(nearest[1 : 1 + 2 * MOVES])


def slowest_slider(lab):
    """Time a move of the lab's slowest slider, and a plain redraw for the same slider.

    The two use alternate positions, so that neither finds the other's results in a cache.
    """
    moves, start = {}, lab.values
    for name, control in lab.controls.items():
        if not isinstance(control, Choice):
            move = partial(setattr, lab.widgets[name], "index")
            moves[name] = median(once(move, index) for index in notches(lab, name)[::2])
            lab.set(**start)
    name = max(moves, key=moves.get)
    values = [lab.controls[name].values[index] for index in notches(lab, name)[::-1][::2]]
    redraw = partial(plain.redraw, lab, print_figure)  # as the inline backend saves it
    return moves[name], median(once(redraw, {**start, name: value}) for value in values)


def slider_moves():
    matplotlib.use("agg")
    makers = runpy.run_path(str(TESTS / "labs" / "test_every_lab.py"))["every_lab"]()
    times = {}
    for name, make in list(makers.items())[:: size(1, 8)]:
        lab = make().uncover()
        if not all(isinstance(control, Choice) for control in lab.controls.values()):
            times[name] = slowest_slider(lab)
    by_time = sorted(times, key=times.get)
    for which, name in {
        f"slowest of {len(times)} labs": by_time[-1],
        "least favourable lab": max(times, key=lambda name: times[name][0] / times[name][1]),
        "median lab": by_time[len(times) // 2],
    }.items():
        ours, theirs = times[name]
        work = f"Kernel time for a slider move over a plain `interact` redraw, {which}"
        yield target(work, ours / theirs, f"`{name}`, {ms(ours)} against {ms(theirs)}", 1, 0.25)


def run_all():
    times = {}
    for path in sorted((TESTS.parent / "lectures").glob("*.ipynb"))[: size(None, 1)]:
        started = time.perf_counter()
        execute(nbformat.read(path, as_version=4), path.parent)
        times[path.stem] = time.perf_counter() - started
    name = max(times, key=times.get)
    measured = f"**{times[name]:.1f} s** (`{name}`; the median is {median(times.values()):.1f} s)"
    work = "Run All with the kernel's start, slowest lecture"
    yield TARGETS, [work, measured, "about 20 s", "", verdict(times[name] <= 20)]
