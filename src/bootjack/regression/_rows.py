"""From the arguments of a regression to checked rows.

The data's arguments are X and y, then the codes of each factor that is absorbed, and last those of
any second clustering. So all of them lose the same missing rows.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bootjack._base import Note, report
from bootjack._inputs import Data, RowOptions, check_flag, read_data
from bootjack._inputs._arrays import ArrayArgument
from bootjack._inputs._containers import is_scalar, is_sequence, read_container
from bootjack._inputs._groups import check_clusters, encode, look_alikes, split_labels
from bootjack._inputs._source import Source
from bootjack.regression._columns import categories_of, column, names_of, select, without
from bootjack.regression._formula import Formula, quoted


class Layout(NamedTuple):
    """What the data's arguments stand for."""

    intercept: bool
    #: How many factors are absorbed.
    factors: int
    two_way: bool
    formula: Formula | None


def read_rows(
    x: Any, y: Any, options: RowOptions, intercept: object, absorb: Any = None
) -> tuple[Data, Layout]:
    intercept, formula = check_flag("intercept", intercept), None
    frame = y if isinstance(x, str) else x
    effects, clusters = _several(absorb, frame), _several(options.clusters, frame)
    if clusters[2:]:
        raise ValueError(f"clusters may be one or two sets of labels, got {len(clusters)}.")
    given = [*effects, *clusters, options.strata]
    named = [name for name in given if isinstance(name, str)]
    if isinstance(x, str) and ("~" in x or names_of(y) is not None):
        formula = Formula(x, y, named)
        if not intercept and formula.intercept:
            raise ValueError("intercept must be True with a formula. Write '- 1' in the formula.")
        intercept = formula.intercept

    def resolved(value: Any, option: str) -> Any:
        return column(frame, value, option) if isinstance(value, str) else value

    first = resolved(clusters[0], "clusters") if clusters else None
    options = options._replace(strata=resolved(options.strata, "strata"), clusters=first)
    labels = [_labels(resolved(each, "absorb"), "absorb") for each in effects]
    labels += [_labels(resolved(each, "clusters"), "clusters") for each in clusters[1:]]
    if formula:
        data = _of_formula(formula, y, labels, options)
    else:
        x = without(x, named) if named else x
        _check_numbers(x, y)
        names = ("X", "y", *(source.name for source in labels))
        data = read_data((x, y, *labels), options, names=names)
    layout = Layout(intercept and not effects, len(effects), len(clusters) == 2, formula)
    return _encoded(data, layout.two_way) if labels else data, layout


def _several(labels: Any, frame: Any) -> list[Any]:
    """Return each set of labels, or its name. A sequence with an entry for each row is one set."""
    if labels is None:
        return []
    if (names := names_of(labels)) is not None:
        return [column(labels, name, "A frame of labels") for name in names]
    if isinstance(labels, np.ndarray) and labels.ndim == 2 and len(labels) > labels.shape[1]:
        return list(labels.T)
    rows = len(frame) if is_sequence(frame) else (getattr(frame, "shape", None) or [0])[0]
    if not is_sequence(labels) or len(labels) == rows or not 0 < len(labels) <= 20:
        return [labels]
    arrays = [not is_scalar(entry) for entry in labels]
    if not all(
        array or isinstance(entry, str) for array, entry in zip(arrays, labels, strict=True)
    ):
        return [labels]
    columns = names_of(frame) or ()
    several = any(arrays) or len(labels) <= 2 or any(name in columns for name in labels)
    return list(labels) if several else [labels]


def _labels(labels: Any, option: str) -> Source:
    (source,) = split_labels((labels,), option, 1)
    assert source is not None
    source.name = option
    return source


def _of_formula(formula: Formula, frame: Any, labels: list[Source], options: RowOptions) -> Data:
    used = {"the frame": select(frame, formula.columns, "X")} if formula.columns else {}
    entries = [*used.items(), *formula.arrays.items()]
    inputs, marks = len(entries), np.arange(float(len(frame)))
    entries += [(source.name, source) for source in labels] + [("the formula's terms", marks)]
    names, values = zip(*entries, strict=True)
    data = read_data(values, options, names=names, defer=True)
    arguments = data.samples[0].arguments
    x, y, lost = formula.evaluate(arguments[:inputs])
    if len(lost):
        # A transform such as log has made missing values, so `nan_policy` has more rows to judge.
        marks[arguments[-1].numeric()[lost, 0].astype(np.intp)] = np.nan
        data = read_data(values, options, names=names, defer=True)
    if not x.shape[1]:
        raise ValueError(f"X must have a predictor, got {formula.text!r}. Bootstrap the mean.")
    (sample,) = data.samples
    arguments = read_container(x, "X"), read_container(y, "y"), *sample.arguments[inputs:-1]
    samples = (replace(sample, arguments=arguments),)
    return replace(data, samples=samples, notes=_reported(list(data.notes)))


def _encoded(data: Data, two_way: bool) -> Data:
    (sample,), notes, codes = data.samples, [], []
    for source in sample.arguments[2:]:
        assert isinstance(source, Source)
        codes.append(ArrayArgument(numbers := encode(source), source.name))
        notes += look_alikes(source, numbers)
        if two_way and source is sample.arguments[-1]:
            notes += check_clusters(source, numbers, None)
    samples = (replace(sample, arguments=(*sample.arguments[:2], *codes)),)
    return replace(data, samples=samples, notes=(*data.notes, *_reported(notes)))


def _reported(notes: list[Note]) -> tuple[Note, ...]:
    return tuple(note._as_serious(False) for note in report(notes))


def _check_numbers(x: Any, y: Any) -> None:
    if not (categories := categories_of(x)):
        return
    terms = [f"C({quoted(n)})" if n in categories else quoted(n) for n in names_of(x) or ()]
    response = quoted(name) if isinstance(name := getattr(y, "name", ""), str) and name else "y"
    raise TypeError(
        f"X must hold numbers, but its column {next(iter(categories))!r} holds text or categories. "
        f'To code them, pass the formula "{response} ~ {" + ".join(terms)}" as X, and as y a '
        "frame that has the response too."
    )
