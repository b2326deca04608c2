"""``explore``: sliders above a picture that follows them."""

import html
from collections.abc import Callable
from typing import Any

import ipywidgets

from qlib.labs.controls import as_control
from qlib.labs.stage import Stage
from qlib.plots import figures

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"


class Lab:
    """Controls and their picture, as :func:`explore` returns them. Shows itself in a notebook."""

    def __init__(self, stage: Stage, controls: dict[str, Any], description: str) -> None:
        self.stage, self.description = stage, description
        self.controls = {name: as_control(name, spec) for name, spec in controls.items()}
        self.widgets = {name: control.widget() for name, control in self.controls.items()}
        self.image = ipywidgets.Image(format="png", layout={"max_width": "100%", "margin": "0"})
        self.message = ipywidgets.HTML(layout={"display": "none"})
        # An Image widget takes no alternative text, so screen readers get an unseen line.
        unseen = {"height": "0", "margin": "0", "overflow": "hidden"}
        spoken = ipywidgets.HTML(html.escape(description), layout=unseen)
        row = ipywidgets.Box(list(self.widgets.values()), layout={"flex_flow": "row wrap"})
        self.view = ipywidgets.VBox(
            [row, self.message, self.image, spoken], layout={"max_width": f"{figures.WIDTH}px"}
        )
        self._setting = False
        self._redraw()
        for widget in self.widgets.values():
            widget.observe(self._on_move, names="index")

    @property
    def values(self) -> dict[str, Any]:
        """Where each control stands."""
        return {name: self.controls[name].values[w.index] for name, w in self.widgets.items()}

    def set(self, **values: Any) -> "Lab":
        """Move controls from code, redraw once, and return the lab."""
        if unknown := values.keys() - self.controls.keys():
            raise TypeError(f"no control is named {min(unknown)!r}; try {', '.join(self.controls)}")
        wanted = {name: self.controls[name].nearest(value) for name, value in values.items()}
        self._setting = True
        for name, value in wanted.items():
            self.widgets[name].index = self.controls[name].values.index(value)
        self._setting = False
        self._redraw()
        return self

    def _redraw(self) -> None:
        self.stage.frame(self.values)
        self.image.value = figures.to_png(self.stage.figure, compression=1)
        self.message.layout.display, self.image.layout.visibility = "none", "visible"

    def _on_move(self, _change: Any) -> None:
        if self._setting:
            return
        try:
            self._redraw()
        except Exception as error:
            # Jupyter would bury the error in its log and leave the last picture up, now wrong.
            self.message.value = html.escape(f"No picture here. {type(error).__name__}: {error}")
            self.message.layout.display, self.image.layout.visibility = "block", "hidden"

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        # The PNG stands in wherever no kernel runs: on GitHub, in the book, before Run All.
        data, metadata = figures.described(figures.to_png(self.stage.figure), self.description)
        # Written out, because a widget of ipywidgets 7 has no method that returns this.
        view = {"version_major": 2, "version_minor": 0, "model_id": self.view.model_id}
        return {WIDGET_VIEW: view, **data}, metadata


def explore(
    draw: Callable[..., Any],
    *,
    panels: figures.Panels = 1,
    height: int = figures.HEIGHT,
    backdrop: Callable[[Any], Any] | None = None,
    **controls: Any,
) -> Lab:
    """Put a picture under the control of sliders.

    Parameters
    ----------
    draw
        Called as ``draw(ax, **values)`` after every move, with an empty Matplotlib Axes (a list
        of them if there are several panels). Whatever has a ``label`` goes into the legend. A
        string that it returns is shown as the headline, and its docstring describes the picture.
    panels
        A number of panels side by side, or ``(rows, columns)``.
    height
        In pixels. The default fits a slide.
    backdrop
        Called once, as ``backdrop(ax)``, to draw what no control changes.
    **controls
        One for each further argument of ``draw``: ``(low, high)``, ``(low, high, step)``, a list
        of choices, or a :class:`Slider`, :class:`Steps` or :class:`Choice`.

    Notes
    -----
    A move is quickest when limits, titles and legend labels stay as they were, so put changing
    numbers in the headline. Limits that ``draw`` does not set follow the data in coarse steps.

    Examples
    --------
    >>> def geometric(ax, load):
    ...     ax.plot([(1 - load) * load**n for n in range(20)], "o")
    ...     return f"mean {load / (1 - load):.2f}"
    >>> lab = explore(geometric, load=(0.1, 0.9, 0.05))
    >>> lab.set(load=0.8).values
    {'load': 0.8}
    """
    if not callable(draw):
        raise TypeError(f"draw must be a function such as draw(ax, load); got {draw!r}")
    description = " ".join((draw.__doc__ or "A picture that follows its sliders.").split())
    return Lab(Stage(draw, backdrop, panels, height), controls, description)
