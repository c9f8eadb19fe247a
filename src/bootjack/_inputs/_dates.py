"""What a pandas index of dates says against reading the rows as equal steps in time."""

from typing import Any

import numpy as np

# Months, and days on which the clocks change, differ by far less than this factor.
_UNEVEN = 1.5
# A calendar of business days may close for this many in a row, and for this share of all.
_LONGEST_HOLIDAY, _MOST_HOLIDAYS = 2, 0.06


def irregularity(index: Any, name: str) -> str | None:
    """Return what is wrong with the dates, or None if they are regular or are no dates."""
    import pandas as pd

    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.dtype.kind not in "mM":
        if index.dtype != object or index.inferred_type not in ("date", "datetime"):
            return None
        index = pd.to_datetime(index, utc=True, errors="coerce")
    elif not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        index = pd.Index(index.tolist())
    rule = f"The rows are read as equal steps in time, oldest first, but the index of {name}"
    if index.hasnans:
        return f"{rule} has missing dates."
    if not index.is_monotonic_increasing:
        how = "has the newest first" if index.is_monotonic_decreasing else "is out of order"
        return f"{rule} {how}. Pass {name}.sort_index()."
    steps = np.diff(index.asi8)
    if repeats := np.count_nonzero(steps == 0):
        return f"{rule} repeats a date {repeats:,} times. Pass one series, with one row a date."
    usual = np.median(steps)
    odd = (steps > _UNEVEN * usual) | (steps < usual / _UNEVEN)
    if not odd.any() or index.freq or _are_business_days(index):
        return None
    at = int(odd.argmax())
    return (
        f"{rule} has gaps: {np.count_nonzero(odd):,} of its {len(steps):,} steps differ from the "
        f"usual one, first that from {index[at]} to {index[at + 1]}. Fill them, or pass one "
        f"unbroken stretch. If the rows are neighbours all the same, pass {name}.to_numpy()."
    )


def _are_business_days(index: Any) -> bool:
    if index.dtype.kind != "M":
        return False
    days = index.tz_localize(None).to_numpy().astype("datetime64[D]")
    steps = np.busday_count(days[:-1], days[1:])
    if not np.is_busday(days).all() or steps.min() < 1:
        return False
    holidays = steps - 1
    most = max(_MOST_HOLIDAYS * len(days), _LONGEST_HOLIDAY)
    return bool(holidays.max() <= _LONGEST_HOLIDAY and holidays.sum() <= most)
