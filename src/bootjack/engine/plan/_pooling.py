"""Whether a user's function takes the columns that options name for data."""

import contextlib
import copy

import numpy as np

from bootjack._base import Note, caution
from bootjack._inputs import Argument
from bootjack._inputs._named import NamedColumns, dropped
from bootjack.estimators._call import Call
from bootjack.estimators._comparison import SubgroupCall


def pooling_notes(calls: list[Call]) -> list[Note]:
    """Warn of a function that reads a frame as one heap of numbers, as `numpy.percentile` does.

    It changes its value when the named columns go, but not when the columns change places.
    """
    for call in (each.within if isinstance(each, SubgroupCall) else each for each in calls):
        for place, frame in enumerate(call.arguments):
            if not isinstance(frame, NamedColumns) or call.seconds is not None:
                continue
            # One that reads those columns by name fails without them.
            with contextlib.suppress(Exception), np.errstate(all="ignore"):
                if not _same(call, place, dropped(frame)) and _same(call, place, frame.rotated()):
                    text = (
                        f"The {call.noun} gets the columns that options name, and mixes their "
                        f"values with those of {', '.join(map(repr, frame.labels or ()))}. Pick "
                        "the column within the function, or pass it alone as the data."
                    )
                    return [caution("ambiguous_input", text)]
    return []


def _same(call: Call, place: int, argument: Argument) -> bool:
    twin = copy.copy(call)
    twin.arguments = [*call.arguments[:place], argument, *call.arguments[place + 1 :]]
    pairs = zip(call.places, call.arguments, strict=True)
    rows = {sample: np.arange(a.shape[0])[np.newaxis] for (sample, _), a in pairs}
    return np.allclose(twin.of_rows(rows)[:, 0], call.estimate, 1e-9, 0)
