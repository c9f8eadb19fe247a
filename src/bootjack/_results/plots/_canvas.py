"""What all pictures share: the axes, the colours, and text that stays text."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bootjack._inputs import check_choice, check_integer
from bootjack._results.display._sheet import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any

# From the user's own colour cycle, so that pictures follow their style.
MAIN, ACCENT, GUIDE = "C0", "C1", "0.55"
#: Without these, "$" would start a formula, and under TeX so would "_", "%" and "\" do harm.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_TITLE_WIDTH, _LONGEST_NAME, _MOST_NAMES = 64, 40, 40


def axes(ax: Axes | None) -> Axes:
    """Return the user's axes, or those of a new figure."""
    try:
        import matplotlib.axes
    except ImportError as error:
        raise ImportError(
            "plot() needs matplotlib, which could not be imported. Run 'pip install matplotlib', "
            "or install bootjack with its extra 'plot'."
        ) from error
    if ax is None:
        import matplotlib.pyplot

        return matplotlib.pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, matplotlib.axes.Axes):
        raise TypeError(f"ax must be one matplotlib Axes or None, got {type(ax).__name__}.")
    return ax


def ink(ax: Axes) -> Any:
    """Return the colour of the text, which shows on a light or a dark style."""
    return ax.xaxis.label.get_color()


def finish(ax: Axes, title: str, x: str, y: str, remarks: Sequence[str] = ()) -> Axes:
    """Name the picture and its axes. The `remarks` say what could not be drawn."""
    lines = textwrap.wrap(printable(title), _TITLE_WIDTH, max_lines=3, placeholder=" ...")
    ax.set_title("\n".join(lines), fontsize="medium", **LITERAL)
    missing = [f"Not drawn: {'; '.join(remarks)}"] if remarks else []
    ax.set_xlabel("\n".join([printable(x), *missing]), **LITERAL)
    ax.set_ylabel(printable(y), **LITERAL)
    if ax.get_legend_handles_labels()[0]:
        # Naming the default silences matplotlib's warning that it can be slow.
        for text in ax.legend(loc="best", fontsize="small", framealpha=0.85).get_texts():
            text.update(LITERAL)
    return ax


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Name the rows 0, 1, ... from the top down; of very many, only some."""
    rows = range(0, len(names), -(-len(names) // _MOST_NAMES))
    size = {"fontsize": "x-small"} if len(rows) > _MOST_NAMES // 2 else {}
    ax.set_yticks(rows, [short(names[row]) for row in rows], **LITERAL, **size)
    ax.set_ylim(len(names) - 0.5, -0.5)


def short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def place_of(component: int | str | None, labels: Sequence[str]) -> int:
    """Return the position of the one component that a picture is to show."""
    if component is None:
        if len(labels) > 1:
            raise ValueError(
                f"component must say which of the {len(labels):,} components to draw, by position "
                f"or by a label such as {labels[0]!r}, got None."
            )
        return 0
    if not isinstance(component, str):
        return check_integer("component", component, -len(labels), len(labels) - 1) % len(labels)
    if labels.count(check_choice("component", component, labels)) > 1:
        raise ValueError(f"component must be a position, as {component!r} labels more than one.")
    return labels.index(component)
