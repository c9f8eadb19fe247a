"""Labels of classes, which are whole numbers or strings, and their codes."""

import numbers
import reprlib
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from bootjack._base import Array, Ints
from bootjack._inputs._values import missing_rows, refuse_missing

Label: TypeAlias = int | float | str | np.generic
Classes: TypeAlias = tuple[Any, ...]


def check_label(name: str, label: Any, remedy: str = "") -> int | str:
    """Return it as Python's own value, such that 1.0 is 1."""
    if isinstance(label, np.bool_ | bool):
        return bool(label)
    if isinstance(label, str):
        return str.__str__(label)
    real = isinstance(label, numbers.Real) and not isinstance(label, np.timedelta64)
    if real and abs(label) < 2**64 and label == int(label):
        return int(label)
    value = reprlib.repr(label.item() if real and isinstance(label, np.generic) else label)
    raise (ValueError if real else TypeError)(
        f"{name} must be of classes, which are whole numbers, booleans or strings, got {value}."
        + remedy * real
    )


def check_labels(labels: Any) -> Classes | None:
    if labels is None:
        return None
    if isinstance(labels, str) or not np.iterable(labels):
        raise TypeError(f"labels must be None or a list of classes, got {labels!r}.")
    classes = tuple(check_label("labels", label) for label in labels)
    if not classes or len(in_order(classes, "labels")) < len(classes):
        raise ValueError(f"labels must list some classes, each once, got {shown(classes)}.")
    return classes


def classes_in(column: Array, name: str, remedy: str) -> list[int | str]:
    refuse_missing(missing_rows(column), name)
    distinct = np.unique(column) if column.dtype.kind in "fiubmM" else column.tolist()
    if column.dtype.kind == "O" and not all(kind.__hash__ for kind in set(map(type, distinct))):
        raise TypeError(f"{name} must have one class in each row, got several.")
    return [check_label(f"The values of {name}", x, remedy) for x in dict.fromkeys(distinct)]


def in_order(classes: Iterable[Any], name: str) -> Classes:
    distinct = dict.fromkeys(classes)
    if len(kinds := {isinstance(label, str): label for label in distinct}) > 1:
        raise TypeError(
            f"{name} must be all strings or all numbers, got {kinds[True]!r} and {kinds[False]!r}."
        )
    return tuple(sorted(distinct))


def codes_of(values: Array, classes: Classes) -> Ints:
    """Return each value's place among the sorted `classes`, or −1."""
    if values.dtype.kind not in "fiubU":
        places = {label: code for code, label in enumerate(classes)}
        return np.array([places.get(label, -1) for label in values.tolist()], np.intp)
    known = np.array(classes)
    codes = known[:-1].searchsorted(values)
    return np.where(known[codes] == values, codes, -1)


def shown(classes: Iterable[Any]) -> str:
    return reprlib.repr(list(classes))
