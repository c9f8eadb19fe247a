"""Strata and clusters: labels of any kind become codes."""

import datetime
import numbers
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from bootjack._base import Ints, Note, caution
from bootjack._inputs._arrays import ArrayArgument
from bootjack._inputs._containers import check_size, is_scalar, is_sequence, read_container
from bootjack._inputs._source import Source
from bootjack._inputs._values import is_missing

_MOST_NAMED = 3
_ONE_CLUSTERING = (
    "Of nested labels, such as school and class, pass the outer one. Crossed labels, such as firm "
    "and year, cannot both be allowed for: pass each in turn, and go by the larger standard error."
)
_SEVERAL_LABELS = {
    "strata": (
        "To cross two sets of labels pass list(zip(a, b)), which makes a stratum of each "
        "combination. If combinations hold only a row or two, pass one set alone."
    ),
    "clusters": (
        f"{_ONE_CLUSTERING} Pass list(zip(a, b)) only if it takes both to name a cluster, as with "
        "households that are numbered anew in each town."
    ),
}


def split_labels(labels: Any, option: str, n_samples: int) -> list[Source | None]:
    """Return the labels of each sample, from the option `strata` or `clusters`."""
    if labels is None:
        return [None] * n_samples
    if n_samples == 1 and not (isinstance(labels, tuple) and len(labels) == 1):
        if isinstance(labels, tuple) and any(map(_is_container, labels)):
            raise ValueError(
                f"{option} must be one array of labels, as the data are one sample of rows, got "
                f"a tuple of {len(labels)}. {_SEVERAL_LABELS[option]}"
            )
        return [_read_labels(labels, option, option)]
    expected = f"{option} must be a tuple with labels, or None, for each of the {n_samples} samples"
    if not isinstance(labels, tuple):
        raise TypeError(f"{expected}, got {type(labels).__name__}.")
    if len(labels) != n_samples:
        raise ValueError(f"{expected}, got a tuple of {len(labels)}.")
    named = ((entry, f"{option}[{i}]") for i, entry in enumerate(labels))
    return [None if entry is None else _read_labels(entry, option, name) for entry, name in named]


def encode(labels: Source) -> Ints:
    """Return the labels numbered from 0 in order of first appearance.

    Sorted order would depend on the container (categories have their own) and need not exist.
    """
    values = labels.array()
    if values.dtype.kind in "OV":
        seen: dict[object, int] = {}
        try:
            return np.array([seen.setdefault(v, len(seen)) for v in values.tolist()], np.intp)
        except TypeError as error:
            raise TypeError(
                f"{labels.name} must hold one hashable label for each row, such as a number, "
                f"a string or a tuple; got {error}."
            ) from None
    _, first, inverse = np.unique(values, return_index=True, return_inverse=True)
    rank = np.empty(len(first), np.intp)
    rank[np.argsort(first)] = np.arange(len(first))
    return rank[inverse]


def look_alikes(labels: Source, codes: Ints) -> list[Note]:
    """Warn of labels that differ only in case, in spaces, or in being a number or its text."""
    if (values := labels.array()).dtype.kind not in "OUST":
        return []
    rows = np.empty(codes.max() + 1, np.intp)
    rows[codes] = np.arange(len(codes))
    seen: dict[object, object] = {}
    pairs = []
    for label in values[rows].tolist():
        if (other := seen.setdefault(_plain(label), label)) is not label:
            pairs.append(f"{other!r} and {label!r}")
    more = f"; and {len(pairs) - _MOST_NAMED:,} more" if len(pairs) > _MOST_NAMED else ""
    text = (
        f"Some labels of {labels.name} look alike, but count as different groups: "
        f"{'; '.join(pairs[:_MOST_NAMED])}{more}. If they are one group, write them alike. If "
        "they are not, number the groups."
    )
    return [caution("look_alike_labels", text)] if pairs else []


def _plain(label: object) -> object:
    if isinstance(label, tuple):
        return tuple(map(_plain, label))
    if isinstance(label, bytes):
        label = label.decode("latin-1")
    elif isinstance(label, numbers.Real | datetime.date):
        label = str(label)
    if not isinstance(label, str):
        return label
    text = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    return text[:-2] if text.endswith(".0") and text[:-2].lstrip("-").isdigit() else text


def check_clusters(labels: Source, clusters: Ints, strata: Ints | None) -> list[Note]:
    """Refuse a single cluster, and one in several strata. Warn if each is a single row."""
    if not clusters.any():
        raise ValueError(
            f"{labels.name} must have at least 2 distinct labels, got 1: "
            "every resample of a single cluster is the data itself."
        )
    # Codes go by first appearance.
    if clusters[-1] == len(clusters) - 1:
        text = (
            f"Every label of {labels.name} is different, so each cluster is one row, and no "
            f"dependence between rows is allowed for. {_ONE_CLUSTERING} If the rows are "
            "independent, leave clusters out."
        )
        return [caution("single_row_clusters", text)]
    if strata is None:
        return []
    home = np.empty(clusters.max() + 1, np.intp)
    home[clusters] = strata
    astray = np.flatnonzero(home[clusters] != strata)
    if len(astray):
        label = labels.array()[astray[:1]].tolist()[0]
        raise ValueError(
            f"Each cluster must lie within one stratum, but the label {label!r} of {labels.name} "
            "is in several. If those are different clusters, make the labels unique with "
            "clusters=list(zip(strata, clusters)). If they are one, as a firm is from year to "
            "year, leave strata out."
        )
    return []


def _is_container(entry: object) -> bool:
    return hasattr(entry, "__len__") and not is_scalar(entry) and not isinstance(entry, tuple)


def _read_labels(labels: Any, option: str, name: str) -> Source:
    if is_sequence(labels):
        check_size(labels, name)
        return _one_by_one(labels, name)
    source = read_container(labels, name)
    if len(source.shape) != 1:
        remedy = "Pass the column itself." if source.shape[1:] == (1,) else _SEVERAL_LABELS[option]
        raise ValueError(
            f"{name} must have one dimension, with a label for each row, got shape "
            f"{source.shape}. {remedy}"
        )
    if source.shape[0] and (values := source.array()).dtype.kind == "O":
        entries = values.tolist()
        if any(issubclass(kind, tuple) for kind in set(map(type, entries))):
            whole = _one_by_one(entries, name)
            whole.index = source.index
            return whole
    return source


def _one_by_one(labels: Sequence[Any], name: str) -> Source:
    """A tuple is one label here, not a row, and it is missing if a part of it is."""
    entries = (None if isinstance(label, tuple) and _has_hole(label) else label for label in labels)
    return ArrayArgument(np.fromiter(entries, object, len(labels)), name)


def _has_hole(label: object) -> bool:
    return any(map(_has_hole, label)) if isinstance(label, tuple) else is_missing(label)
