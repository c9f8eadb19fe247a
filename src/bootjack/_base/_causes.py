"""One cause gives one note: which notes are only signs of what another has said."""

import copy
from collections.abc import Sequence

import numpy as np

from bootjack._base._notes import Note
from bootjack._base._typing import Mask

_SIGNS = {"see_diagnosis", "flat_jackknife", "tail_unresolved", "two_modes"}
_OF_FEW_ROWS = _SIGNS | {"few_rows", "heavy_tails"}
_OF_INFINITY = {"infinite_replicates", "infinite_end_point", "undefined_jackknife"}
#: The codes that each code explains. None explains one that stands above it.
_EXPLAINED = {
    "reference_near_zero": _OF_FEW_ROWS | _OF_INFINITY,
    "tied_quantile": _OF_FEW_ROWS | {"constant_replicates", "extreme"},
    "constant_replicates": _OF_FEW_ROWS | {"far_quantile", "higher_moment"},
    "few_clusters": _OF_FEW_ROWS | {"far_quantile", "higher_moment"},
    "extreme": _OF_FEW_ROWS | {"far_quantile"},
    "far_quantile": _OF_FEW_ROWS,
    "higher_moment": _OF_FEW_ROWS,
    "few_rows": _SIGNS | {"heavy_tails"},
    "heavy_tails": _SIGNS,
    "ignored_dependence": {"see_diagnosis"},
}


def one_for_each_cause(
    notes: Sequence[Note], labels: Sequence[str], said: Sequence[Note] = ()
) -> list[Note]:
    """Leave out the notes that others among them explain, or those `said` already."""
    causes = [note for note in (*said, *notes) if note.code in _EXPLAINED]
    kept = []
    for note in notes:
        if not (masks := [_mask(c, labels) for c in causes if note.code in _EXPLAINED[c.code]]):
            kept.append(note)
        elif (left := _mask(note, labels) & ~np.any(masks, axis=0)).any():
            kept.append(narrowed := copy.copy(note))
            narrowed._general = note._general and (left, note._general[1])
    return kept


def _mask(note: Note, labels: Sequence[str]) -> Mask:
    if note._general and len(note._general[0]) == len(labels):
        return note._general[0]
    return np.isin(labels, note.components or labels)
