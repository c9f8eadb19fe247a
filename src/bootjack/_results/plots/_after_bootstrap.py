"""The jackknife-after-bootstrap plot (Efron 1992; Davison and Hinkley 1997)."""

from collections.abc import Sequence

import numpy as np

from bootjack._base import Floats
from bootjack._results.plots._canvas import LITERAL, Axes, axes, finish, percent

_NAMED = 3


def after_bootstrap(
    influence: Floats,
    quantiles: Floats,
    units: Sequence[str],
    overall: Sequence[tuple[float, float]],
    title: str,
    name: str,
    ax: Axes | None,
) -> Axes:
    """Draw `quantiles`, of shape (units, levels); `overall` has each level and its quantile."""
    ax, finite = axes(ax), np.isfinite(quantiles) & np.isfinite(influence)[:, np.newaxis]
    size = 4 if len(units) <= 200 else 1.5
    for i, (level, value) in enumerate(overall):
        x, y = influence[finite[:, i]], quantiles[finite[:, i], i]
        ax.plot(x, y, "o", color=f"C{i}", markersize=size, label=f"{percent(level)} quantile")
        if np.isfinite(value):
            ax.axhline(value, color=f"C{i}", linestyle="--", linewidth=0.8)
    drawn = np.flatnonzero(finite.any(axis=1) & (influence != 0))
    named: list[float] = []
    for unit in drawn[np.argsort(-np.abs(influence[drawn]), kind="stable")[:_NAMED]]:
        # Names that would overprint are stacked.
        x = influence[unit]
        near = sum(abs(x - other) < 0.1 * np.ptp(influence[drawn]) for other in named)
        named.append(x)
        point, offset = (x, quantiles[unit, finite[unit]].max()), (0, 5 + 10 * near)
        style = {"ha": "center", "fontsize": "small"} | LITERAL
        ax.annotate(units[unit], point, offset, textcoords="offset points", **style)
    ax.margins(0.08, 0.14)
    holes = int((~finite).any(axis=1).sum())
    remarks = [f"values that are not finite, for {holes:,} unit(s)"] if holes else []
    return finish(ax, title, "influence of the unit left out", name, remarks)
