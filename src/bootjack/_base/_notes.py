"""How trouble reaches the user: always as a note, and as a warning if it changes the meaning."""

import sys
import warnings
from collections.abc import Iterable, Sequence
from types import FrameType
from typing import NamedTuple

import numpy as np

from bootjack._base._typing import Mask

_MOST_NAMED = 3


class BootstrapWarning(UserWarning):
    """Trouble that changes what a result's numbers mean. The same words are in its notes.

    Examples
    --------
    >>> import warnings
    >>> from bootjack import BootstrapWarning, bootstrap
    >>> with warnings.catch_warnings(action="ignore", category=BootstrapWarning):
    ...     result = bootstrap([0, 0, 0, 0], "mean", rng=0)
    >>> result.notes[0]
    'All replicates are equal...'
    """


class Note(NamedTuple):
    text: str
    serious: bool = False


class Roster(tuple[str, ...]):
    """Labels too many to name. `about` leaves a mark for them, and they keep whom it was about."""

    def __init__(self, labels: Iterable[str]) -> None:
        self._called: list[Mask] = []

    def mark(self, which: Mask | np.bool_) -> str:
        self._called.append(np.ravel(which))
        return f"\0{len(self._called) - 1}\0"

    def resolve(self, note: Note) -> tuple[Note, Mask | None]:
        """Return the note without its mark, and whom it is about if it says so."""
        if "\0" not in note.text:
            return note, None
        before, number, after = note.text.split("\0")
        return Note(before + after, note.serious), self._called[int(number)]


def report(notes: Iterable[Note]) -> tuple[str, ...]:
    """Warn of the serious notes, at the user's own line, and return the text of all."""
    if not (distinct := dict.fromkeys(notes)):
        return ()
    for note in distinct:
        if note.serious:
            warnings.warn(note.text, BootstrapWarning, stacklevel=_depth_in_package())
    return tuple(note.text for note in distinct)


def about(labels: Sequence[str], which: Mask | np.bool_) -> str:
    """Return words that name the chosen components, or none if the statistic has only one."""
    if isinstance(labels, Roster):
        return labels.mark(which)
    if len(labels) == 1:
        return ""
    chosen = [repr(label) for label, flag in zip(labels, np.ravel(which), strict=True) if flag]
    more = f" and {len(chosen) - _MOST_NAMED:,} more" if len(chosen) > _MOST_NAMED else ""
    return f" for {', '.join(chosen[:_MOST_NAMED])}{more}"


def _depth_in_package() -> int:
    frame: FrameType | None = sys._getframe(1)
    depth = 1
    # By module and not by file, since a dataclass's `__init__` has no file.
    while frame and str(frame.f_globals.get("__name__")).startswith("bootjack."):
        frame, depth = frame.f_back, depth + 1
    return depth
