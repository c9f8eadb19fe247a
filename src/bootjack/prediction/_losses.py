"""Losses, and their mean when responses and predictions are unrelated."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from bootjack._base import Array, Floats, Note
from bootjack._inputs import check_choice
from bootjack.engine.execution._driver import batch_limit
from bootjack.kernels._stream import Stream
from bootjack.kernels._variates import uniforms

# So many random pairs leave a relative error near 0.0003, far below that of the resampling.
_MOST_PAIRS = 1 << 24


@dataclass(frozen=True)
class Loss:
    name: str
    #: What it compares: y's own values, the same as floats, class codes, or a code with the log
    #: probabilities of all classes, which lie along a last axis.
    takes: Literal["values", "numbers", "codes", "probabilities"]
    #: From responses and predictions, whose leading axes broadcast, to a loss for each pair.
    of: Callable[[Array, Array], Floats]

    @property
    def of_classes(self) -> bool:
        return self.takes in ("codes", "probabilities")


def _log(codes: Array, logs: Array) -> Floats:
    return -np.take_along_axis(logs, codes[..., np.newaxis], axis=-1)[..., 0]


def _brier(codes: Array, logs: Array) -> Floats:
    total: Any = sum((np.exp(logs[..., c]) - (codes == c)) ** 2 for c in range(logs.shape[-1]))
    # Of two classes, custom counts only one.
    return np.asarray(total / 2 if logs.shape[-1] == 2 else total)


SQUARED = Loss("squared", "numbers", lambda y, guess: np.square(y - guess))
ABSOLUTE = Loss("absolute", "numbers", lambda y, guess: np.abs(y - guess))
ZERO_ONE = Loss("zero-one", "codes", lambda y, guess: (y != guess).astype(np.float64))
_NAMED = {
    loss.name: loss
    for loss in (
        SQUARED,
        ABSOLUTE,
        ZERO_ONE,
        Loss("log", "probabilities", _log),
        Loss("brier", "probabilities", _brier),
    )
}


def check_loss(loss: object) -> Loss | None:
    if loss is None:
        return None
    if callable(loss):
        return Loss(getattr(loss, "__name__", type(loss).__name__), "values", partial(_call, loss))
    return _NAMED[check_choice("loss", loss, _NAMED)]


def _call(function: Callable[..., Any], y: Array, guess: Array) -> Floats:
    """Hand all pairs at once to the user's loss, as flat copies."""
    shape, rest = np.broadcast_shapes(y.shape, guess.shape[: y.ndim]), guess.shape[y.ndim :]
    flat = np.broadcast_to(y, shape).flatten()
    guesses = np.broadcast_to(guess, shape + rest).flatten().reshape(len(flat), *rest)
    losses = np.asarray(function(flat, guesses))
    if losses.shape != flat.shape or losses.dtype.kind not in "fiub":
        raise ValueError(
            f"loss must return a number for each row, here of shape {flat.shape}, got shape "
            f"{losses.shape} and dtype {losses.dtype}. A metric that averages will not do: write "
            "it row by row, as in lambda y, guess: abs(y - guess)."
        )
    return losses.astype(np.float64).reshape(shape)


def no_information(
    loss: Loss, y: Array, guess: Array, codes: Array | None, masses: Floats, stream: Stream
) -> tuple[float, list[Note]]:
    """Return the mean loss over all n² pairs of a response and a prediction, in O(n) memory.

    A pair counts by the product of its rows' `masses`, which average 1.
    """
    if not (counted := masses > 0).all():
        codes, masses = None if codes is None else codes[counted], masses[counted]
        return no_information(
            loss, y[counted], guess[counted], codes, masses / masses.mean(), stream
        )
    n = len(y)
    if loss is SQUARED:
        spread = sum(np.mean(masses * (v - np.mean(masses * v)) ** 2) for v in (y, guess))
        return float(spread + np.mean(masses * (y - guess)) ** 2), []
    if loss is ABSOLUTE:
        # Each gap in the pooled values counts once for every pair that lies across it.
        pooled = np.concatenate([y, guess])
        order = np.argsort(pooled)
        a, b = (np.cumsum(masses[order % n] * side)[:-1] / n for side in (order < n, order >= n))
        return float(np.sum(np.diff(pooled[order]) * (a * (1 - b) + b * (1 - a)))), []
    values = y if codes is None else codes
    _, first, inverse = np.unique(values, return_index=True, return_inverse=True)
    counts = np.bincount(inverse, masses)
    if len(first) <= (shifts := max(16, _MOST_PAIRS // n)) or codes is not None:
        step, total = batch_limit(guess.size), 0.0
        for i in range(0, len(first), step):
            block = loss.of(y[first[i : i + step], np.newaxis], guess[np.newaxis])
            total += np.sum((block * masses).mean(axis=1) * counts[i : i + step])
        return float(total / n), []
    chance = np.empty((1, n))
    uniforms(stream, 0, chance)
    shuffled = np.argsort(chance[0], kind="stable")
    pairings = (np.roll(shuffled, s) for s in range(shifts))
    rate = np.mean([np.mean(loss.of(y[rows], guess) * masses[rows] * masses) for rows in pairings])
    text = f"The no-information rate comes from {shifts * n:,} random pairs out of {n * n:,}."
    return float(rate), [Note("method_detail", text)]
