"""Several samples as one: their rows, their strata and the rounding that they carry."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from bootjack._base import Array, Floats, Ints, report
from bootjack._inputs import Argument, Data
from bootjack._inputs._arrays import ArrayArgument
from bootjack._inputs._containers import read_container
from bootjack._inputs._groups import encode, look_alikes, split_labels
from bootjack._inputs._source import Source
from bootjack._inputs._values import union
from bootjack.intervals._null_distribution import EPSILON


def check_exchangeable(arguments: Sequence[Argument]) -> None:
    """Refuse samples whose rows could not stand in each other's place."""
    first = arguments[0]
    for other in arguments[1:]:
        named = len(first.shape) > 1 and first.labels and other.labels
        if first.shape[1:] != other.shape[1:] or (named and first.labels != other.labels):
            one, two = ((named and a.labels) or f"shape {a.shape}" for a in (first, other))
            raise ValueError(
                f"Rows move between the samples, so they need the same columns, but {first.name} "
                f"has {one} and {other.name} has {two}."
            )


def pooled_values(arguments: Sequence[Argument]) -> Floats:
    return np.concatenate([argument.numeric() for argument in arguments])


def pooled_argument(arguments: Sequence[Argument]) -> Argument:
    """Return all rows in one container of the user's type; an array if their types differ."""
    natives = [argument.take(np.arange(argument.shape[0])) for argument in arguments]
    first = natives[0]
    if isinstance(first, np.ndarray) or any(type(n) is not type(first) for n in natives):
        return ArrayArgument(_join([cast(Source, a).array() for a in arguments]), "data")
    if hasattr(first, "iloc"):
        import pandas as pd

        return read_container(pd.concat(natives, ignore_index=True), "data")

    import narwhals.stable.v2 as nw

    if type(first).__module__.startswith("pyarrow") and len(arguments[0].shape) == 1:
        import pyarrow as pa

        chunks = [chunk for n in natives for chunk in getattr(n, "chunks", [n])]
        join = pa.chunked_array if hasattr(first, "chunks") else pa.concat_arrays
        return read_container(join(chunks), "data")
    wrapped = [nw.from_native(native, allow_series=True) for native in natives]
    if len(arguments[0].shape) > 1:
        return read_container(nw.concat(wrapped).to_native(), "data")
    frames = [series.alias(wrapped[0].name).to_frame() for series in wrapped]
    return read_container(nw.concat(frames)[wrapped[0].name].to_native(), "data")


def pooled_strata(given: Any, strata: object, data: Data) -> Ints | None:
    """Return the pooled rows' strata. Reading numbered each sample's labels by themselves."""
    if strata is None:
        return None
    parts = []
    sources = split_labels(strata, "strata", len(data.samples))
    for j, (labels, sample) in enumerate(zip(sources, data.samples, strict=True)):
        if labels is None:
            raise ValueError(f"strata must have labels for every sample, got None for data[{j}].")
        if labels.shape[0] > sample.n:
            omitted = union([read_container(given[j], "data").missing(), labels.missing()])
            assert omitted is not None
            labels = labels.subset(np.flatnonzero(~omitted))
        parts.append(labels.array())
    codes = encode(pooled := ArrayArgument(_join(parts), "strata"))
    # Reading has warned of labels that look alike within a sample.
    report(note for note in look_alikes(pooled, codes) if note not in data.notes)
    return codes


def rounding_of(arguments: Sequence[Argument]) -> float:
    """Return how far the data's own rounding can move a statistic, as a share of its spread.

    A value is off by a unit in its last place, while a mean varies by its standard deviation over
    √n.
    """
    worst = 0.0
    for argument in arguments:
        dtype = cast(Source, argument).array().dtype
        try:
            values = argument.numeric()
        except (TypeError, ValueError):
            continue
        with np.errstate(all="ignore"):
            values = values / np.abs(values).max(axis=0)
            ratios = np.abs(values).sum(axis=0) / np.abs(values - values.mean(axis=0)).sum(axis=0)
        unit = max(EPSILON, float(np.finfo(dtype).eps)) if dtype.kind == "f" else EPSILON
        worst = max(worst, unit * ratios[np.isfinite(ratios)].max(initial=1))
    return 4 * worst * math.sqrt(sum(argument.shape[0] for argument in arguments))


def _join(arrays: Sequence[Array]) -> Array:
    # numpy would turn numbers into text beside strings.
    kinds = {array.dtype.kind for array in arrays}
    alike = len(kinds) == 1 or kinds <= set("fiub")
    return np.concatenate(arrays if alike else [array.astype(object) for array in arrays])
