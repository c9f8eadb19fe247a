"""What the numbers of units say against a design, or against comparing sums."""

from collections.abc import Sequence

import numpy as np

from bootjack._base import Note, caution
from bootjack._inputs._groups import FEW_CLUSTERS
from bootjack.engine.plan._design import Design
from bootjack.estimators._comparison import Contrasted
from bootjack.estimators._statistic import Piece

# Sizes that differ by chance should not set off the warning.
FEW_EFFECTIVE = 15


def unit_notes(design: Design) -> list[Note]:
    """Warn of strata with one unit, and of few clusters."""
    notes = []
    if design.stratified and (lone := np.count_nonzero(design.sizes == 1)):
        text = (
            f"{lone:,} of {len(design.sizes):,} strata hold a single {design.noun}, which "
            "is the same in every resample: their variance is left out. Merge them with "
            "others."
        )
        notes.append(caution("small_strata", text))
    # Clusters of one row each have a warning of their own.
    if not design.clustered or design.n == design.rows:
        return notes
    if design.n < FEW_CLUSTERS or design.effective_size < FEW_EFFECTIVE:
        seen = f"There are only {design.n} clusters"
        if round(effective := design.effective_size) < design.n:
            seen = (
                f"The {design.n:,} clusters are so uneven in "
                f"{'size' if design.weights is None else 'weight'} that they count as "
                f"{effective:.0f}"
            )
        text = (
            f"{seen}. With fewer than {FEW_CLUSTERS}, "
            "standard errors tend to be too small and intervals too short."
        )
        notes.append(caution("few_clusters", text))
    return notes


def sum_notes(pieces: Sequence[Piece], rows: Sequence[int]) -> list[Note]:
    """Point out that sums of samples of different sizes are being compared."""
    for piece in pieces if len(set(rows)) > 1 else ():
        sizes = [rows[leaf.sample] for leaf in piece.leaves_of() if leaf.term.grows]
        if len(set(sizes)) > 1 and isinstance(piece, Contrasted):
            if piece.sides[0].linear:
                text = (
                    f"This compares the sums of groups of different sizes, {sizes[0]:,} and "
                    f"{sizes[-1]:,}, which every resample keeps. So it finds an effect where only "
                    "the sizes differ. Compare means instead: of rows, or of clusters' sums."
                )
                return [caution("sum_depends_on_size", text)]
        elif len(set(sizes)) > 1:
            text = (
                f"This compares sums, of {sizes[0]:,} and of {sizes[-1]:,} rows, so it reflects "
                "those sizes. For the ratio of means use estimators.of_means(lambda x: x, "
                'lambda a, b: a / b), and for their difference estimators.difference("mean").'
            )
            return [Note("sum_depends_on_size", text)]
    return []
