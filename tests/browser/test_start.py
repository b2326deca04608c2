"""``mg1 start`` shows a learner nothing of nbgrader, and plain JupyterLab shows an author all."""

import sys

from harness import Notebook, new_page, serve

CONTROLS = {
    "menu": ".lm-MenuBar-itemLabel:text-is('Nbgrader')",
    "button": ".jp-NotebookPanel-toolbar >> text=Validate",
    "panel": ".jp-SideBar [data-id*=nbgrader]",
}
EXERCISE = "exercises/01_pk_mean/01_pk_mean.ipynb"


def test_only_an_author_sees_nbgraders_controls(browser, tmp_path):
    for command, wanted in [(["mg1", "start", "."], []), (["jupyterlab"], list(CONTROLS))]:
        with serve(tmp_path, tmp_path / command[0], [sys.executable, "-m", *command]) as server:
            page = new_page(browser)
            Notebook(page, server, EXERCISE)
            assert [name for name, css in CONTROLS.items() if page.locator(css).count()] == wanted
            page.close()
