"""A curve with its bands."""

from collections.abc import Mapping

import numpy as np

from bootjack._base import Floats
from bootjack._results.plots._canvas import Axes, axes, finish
from bootjack.engine.run._inference import Abscissa

# So few points are marked, since nothing is known of the curve between them.
_FEW = 25


def band(
    abscissa: Abscissa, estimate: Floats, bands: Mapping[str, Floats], title: str, ax: Axes | None
) -> Axes:
    """Draw `bands`, each a lower and an upper row under its meaning, from the narrowest on."""
    ax, order = axes(ax), np.argsort(abscissa.points, kind="stable")
    x, steps = abscissa.points[order], abscissa.steps
    # A second curve on the same axes takes the next colour.
    colour, tables = f"C{len(ax.lines)}", [ends[:, order] for ends in bands.values()]
    marker, drawstyle = "o" if len(x) <= _FEW else "", "steps-post" if steps else "default"
    line = {"marker": marker, "markersize": 3, "drawstyle": drawstyle, "color": colour}
    ax.plot(x, estimate[order], label="estimate", **line)
    for ends in tables:
        ax.update_datalim(np.column_stack([np.tile(x, 2), ends.ravel()]))
    ax.autoscale_view()
    bottom, top = ax.get_ylim()
    for meaning, ends, alpha in zip(bands, tables, (0.3, 0.15), strict=False):
        if np.isinf(ends).any():
            ends = ends.clip(bottom, top)
            ax.set_ylim(bottom, top)
        style = {"color": colour, "alpha": alpha}
        step = "post" if steps else None
        ax.fill_between(x, *ends, step=step, linewidth=0, label=meaning, **style)
        if steps or x[0] == x[-1]:
            # The last step has no width to fill.
            ax.vlines(x[-1], *ends[:, -1], linewidth=3, **style)
    holes = int(np.isnan(np.vstack([estimate[order], *tables])).any(axis=0).sum())
    remarks = [f"undefined values at {holes:,} point(s)"] if holes else []
    return finish(ax, title, abscissa.name, abscissa.ordinate, remarks)
