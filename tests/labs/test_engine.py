import base64
import io
import re

import matplotlib
import numpy as np
import PIL.Image
import pytest

from qlib.labs import Choice, Clock, Slider, Steps, explore, transforms

pytestmark = pytest.mark.filterwarnings("error")


def pixels(lab):
    return np.asarray(PIL.Image.open(io.BytesIO(lab.image.value)))


def slope(ax, k):
    """A straight line."""
    ax.plot([0, 1], [0, k], label="line")
    ax.set(xlim=(0, 1), ylim=(0, 10), xlabel="x")
    return f"slope {k}"


def test_a_slider_redraws_the_same_figure_without_repainting_the_axes():
    lab = explore(slope, k=(0, 10))
    figure, before, full_draws = lab.stage.figure, pixels(lab), []
    figure.canvas.mpl_connect("draw_event", full_draws.append)
    lab.widgets["k"].index = 9
    assert lab.values == {"k": 9}
    assert (pixels(lab) != before).any()
    assert (pixels(lab) == np.asarray(figure.canvas.buffer_rgba())).all()
    assert lab.stage.figure is figure
    assert not full_draws
    assert len(figure.axes[0].lines) == 1


def leave_something(ax, what):
    ax.plot([1, 2], [1, 2], label="line")
    {
        "nothing": lambda: None,
        "log": lambda: ax.set_yscale("log"),
        "limits": lambda: ax.set_ylim(5, -5),
        "ticks": lambda: ax.set_xticks([1, 2], ["a", "b"]),
        "title": lambda: ax.set_title("title"),
        "legend": lambda: ax.legend(),
        "bars": lambda: ax.bar([1, 7], [3, 4], label="bars"),
        "error bars": lambda: ax.errorbar([1], [1], [0.5], label="error"),
        "twin": lambda: ax.twinx().plot([1, 2], [9, 3]),
        "image": lambda: ax.imshow(np.eye(3)),
        "colour bar": lambda: ax.figure.colorbar(ax.imshow(np.eye(3))),
        "off": lambda: ax.set_axis_off(),
    }[what]()


LEFTOVERS = ["log", "limits", "ticks", "title", "legend", "bars", "error bars", "twin", "image"]


@pytest.mark.parametrize("what", [*LEFTOVERS, "colour bar", "off"])
def test_one_frame_leaves_nothing_in_the_next(what):
    lab = explore(leave_something, what=["nothing", what])
    clean = pixels(lab)
    assert (pixels(lab.set(what=what)) != clean).any()
    lab.set(what="nothing")
    (ax,) = lab.stage.figure.axes
    assert (ax.get_xlim(), ax.get_ylim(), ax.get_yscale()) == ((1, 2), (1, 2), "linear")
    assert (ax.get_title(), ax.axison, ax.get_aspect()) == ("", True, "auto")
    assert "a" not in [label.get_text() for label in ax.get_xticklabels()]
    assert ax.get_legend_handles_labels()[1] == ["line"]
    assert [mark.get_color() for mark in lab.stage.moving()] == ["#0072B2"]


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_open_limits_hold_the_data_and_move_in_coarse_steps(scale):
    def draw(ax, k):
        ax.plot([1, 2], [1, k])
        ax.set_yscale(scale)

    lab, limits = explore(draw, k=(41, 80)), set()
    for k in range(41, 81):
        low, high = lab.set(k=k).stage.figure.axes[0].get_ylim()
        assert low <= 1 < k <= high <= 3 * k
        limits.add((low, high))
    assert len(limits) <= 3


def test_longer_tick_labels_get_room():
    def draw(ax, top):
        ax.plot([0, 1], [0, top])
        ax.set_ylabel("height")

    figure = explore(draw, top=[4, 400_000]).set(top=400_000).stage.figure
    assert figure.axes[0].yaxis.label.get_window_extent().x0 >= 0


def test_the_backdrop_is_drawn_once_and_stays():
    calls = []
    lab = explore(slope, backdrop=lambda ax: calls.append(ax.axhline(3)), k=(0, 10)).set(k=1)
    assert len(calls) == 1
    assert calls[0] in lab.stage.figure.axes[0].lines


def test_an_error_replaces_the_stale_picture_until_the_slider_moves_on():
    lab = explore(lambda ax, k: ax.plot([0, 1 / k]), k=(0, 4))
    lab.widgets["k"].index = 0
    assert "ZeroDivisionError" in lab.message.value
    assert (lab.message.layout.display, lab.image.layout.visibility) == ("block", "hidden")
    lab.widgets["k"].index = 1
    assert (lab.message.layout.display, lab.image.layout.visibility) == ("none", "visible")


def test_the_output_carries_the_widget_a_picture_and_a_description():
    data, metadata = explore(slope, k=(0, 10))._repr_mimebundle_()
    assert "application/vnd.jupyter.widget-view+json" in data
    assert PIL.Image.open(io.BytesIO(data["image/png"])).size == (960, 400)
    assert data["text/plain"] == metadata["image/png"]["alt"] == "A straight line."


def button(lab, label):
    rows = [row.children for row in lab.view.children if hasattr(row, "children")]
    return next(widget for row in rows for widget in row if widget.description == label)


def coloured(picture):
    return (picture[..., :3].max(axis=2) - picture[..., :3].min(axis=2)).any()


def test_a_cover_hides_the_marks_the_headline_and_the_description():
    labs = [explore(slope, backdrop=lambda ax: ax.plot([0, 1], [3, 3]), k=[k]) for k in (2, 7)]
    shown = pixels(labs[0])
    assert coloured(shown)
    one, other = (pixels(lab.cover()) for lab in labs)
    assert (one == other).all()
    assert not coloured(one)
    assert "straight" not in str(labs[0].view)

    data, metadata = labs[0]._repr_mimebundle_()
    assert data["image/png"] == labs[0].image.value
    assert "straight" not in data["text/plain"] + metadata["image/png"]["alt"]
    folded = re.fullmatch(r'<details><summary>.*base64,(.*)"></details>', data["text/html"])
    assert (np.asarray(PIL.Image.open(io.BytesIO(base64.b64decode(folded[1])))) == shown).all()


def test_the_button_or_a_move_uncovers_the_picture():
    lab = explore(slope, k=(0, 10))
    shown, covered = pixels(lab), pixels(lab.cover())
    button(lab, "Show the picture").click()
    assert (pixels(lab) == shown).all()
    button(lab, "Hide the picture").click()
    assert (pixels(lab) == covered).all()
    lab.widgets["k"].index = 9
    assert (pixels(lab) == pixels(explore(slope, k=(0, 10)).set(k=9))).all()


def test_the_code_that_a_lab_shows_draws_the_same_picture():
    lab = transforms.sizing()
    button(lab, "Show the code").click()
    assert "def _down_to(" in str(lab.view.children[2].value)
    assert "def tails(" not in lab.code
    definitions, _, call = lab.code.rpartition("\n")
    exec(definitions, names := {})
    assert (pixels(eval(call, names)) == pixels(lab.uncover())).all()


def test_a_clock_steps_and_stops_at_its_end():
    lab = explore(slope, k=Clock("time", 0, 2, 1))
    seen = []
    for _ in range(4):
        seen.append(lab.values["k"])
        button(lab, "Step").click()
    assert seen == [0, 1, 2, 2]


def test_global_settings_are_left_alone():
    before = dict(matplotlib.rcParams.copy())
    explore(slope, k=(0, 10))
    assert dict(matplotlib.rcParams.copy()) == before


def test_controls_offer_tidy_values():
    assert Slider("x", 0.1, 0.4, 0.1).values == [0.1, 0.2, 0.3, 0.4]
    assert Slider("x", 0, 3e-12, 1e-12).values == [0, 1e-12, 2e-12, 3e-12]
    assert all(type(value) is int for value in Slider("n", 1, 9, 2).values)
    assert Choice("law", {"one": 1, "two": 2}, start="two").start == 2


@pytest.mark.parametrize(
    ("call", "error", "says"),
    [
        (lambda: explore(slope, k=3), TypeError, "k must be"),
        (lambda: explore("slope", k=(0, 1)), TypeError, "draw must be"),
        (lambda: explore(slope, k=(5, 1)), ValueError, "low < high"),
        (lambda: explore(slope, k=[]), ValueError, "no values"),
        (lambda: Steps("k", [1, 2], start=3), ValueError, "can be 1, 2; got 3"),
        (lambda: explore(slope, k=(0, 3)).set(j=1), TypeError, "no control is named 'j'"),
    ],
)
def test_bad_input_names_its_cause(call, error, says):
    with pytest.raises(error, match=says):
        call()
