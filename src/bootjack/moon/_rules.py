"""Rules for the size of a resample. Sizes are those of the smallest sample."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from bootjack._base import Floats, Note
from bootjack.engine.influence._cumulants import expand
from bootjack.engine.m_out_of_n._pilot import Pilot
from bootjack.engine.m_out_of_n._rates import find_rates
from bootjack.engine.m_out_of_n._stability import RATIO, distances, ladder
from bootjack.intervals._distribution import standard_deviation
from bootjack.moon._quantile_rule import best_sizes

_SMALLEST = 4


class Question(NamedTuple):
    pilot: Pilot
    n_resamples: int
    #: Distinct and ascending; None leaves them to the rule.
    candidates: list[int] | None
    rate: float | tuple[float, ...] | None
    confidence_level: float
    null_value: float


class Answer(NamedTuple):
    candidates: list[int]
    #: Least is best.
    criterion: Floats
    meaning: str
    notes: list[Note]
    rates: Floats | None = None
    method: str | None = None


class Rule(NamedTuple):
    answer: Callable[[Question], Answer]
    #: The options that it reads, beyond the candidates.
    options: tuple[str, ...] = ()


def bickel_sakov(question: Question) -> Answer:
    ms = question.candidates or _ladder(question.pilot)
    # A shorter step for the first candidate than for the others would favour it.
    ratio = ms[0] / ms[1] if question.candidates and len(ms) > 1 else RATIO
    below = [min(math.ceil(ratio * ms[0]), ms[0] - 1), *ms[:-1]]
    return _stable(question, ms, below, "distance to the next size down")


def gotze_rackauskas(question: Question) -> Answer:
    ms = question.candidates or _ladder(question.pilot)
    return _stable(question, ms, [m // 2 for m in ms], "distance to half the size")


def swanepoel(question: Question) -> Answer:
    return _nearest(question, 2 * question.pilot.n / 3, [])


def samworth(question: Question) -> Answer:
    """Take A n^α near the special value, else n; here A = 1, α = 1/2, and near is σ̂ n^(-1/4)."""
    pilot, n = question.pilot, question.pilot.n
    _check_scalar(pilot, "samworth")
    reach = standard_deviation(pilot.errors(n, question.n_resamples))[0] * n**0.25
    near = abs(pilot.problem.estimate[0] - question.null_value) <= reach
    text = (
        f"The estimate lies {'within' if near else 'beyond'} {reach:.3g}, or n^(1/4) standard "
        f"errors, of {question.null_value:g}, so m is {'the square root of n' if near else 'n'}."
    )
    return _nearest(question, math.sqrt(n) if near else n, [Note("automatic_choice", text)])


def chung_lee(question: Question) -> Answer:
    """Cancel the term of order 1/√n in the coverage of a one-sided bound."""
    pilot, n, level = question.pilot, question.pilot.n, question.confidence_level
    _check_scalar(pilot, "chung-lee")
    series, z = expand(pilot.problem), scipy.special.ndtri(level)
    p, q = (float(np.polyval(expansion.edgeworth[0, ::-1, 0], z)) for expansion in series)
    notes, method = list(series[0].notes), "percentile" if p * q < 0 else "basic"
    # Below this both polynomials are rounding, and every m cancels them.
    best = n if max(abs(p), abs(q)) < 1e-7 else n * (p / max(abs(q), 1e-100)) ** 2
    if not math.isfinite(best):
        raise ValueError("The rule 'chung-lee' needs a statistic with a slope at the data.")
    ms, m = _around(question, best, notes)
    if abs(m - best) < 1:
        text = f"It makes a one-sided {method} bound of level {level:g} second-order accurate."
        notes.append(Note("automatic_choice", text))
    errors = np.abs(abs(p) * np.sqrt(n / np.array(ms)) - abs(q)) * (best != n or abs(p) > 1e-7)
    errors *= math.exp(-z * z / 2) / math.sqrt(2 * math.pi * series[0].n)
    return Answer(ms, errors, "leading error of coverage", notes, np.array([0.5]), method)


def cheung_lee(question: Question) -> Answer:
    """Find the best size for several smaller samples, and extrapolate it as c n^γ."""
    pilot = question.pilot
    sizes, best = best_sizes(pilot, question.n_resamples)
    power, log_c = np.polyfit(np.log(sizes), np.log(best), 1)
    text = (
        f"For samples of {', '.join(map(str, sizes))} the best sizes are "
        f"{', '.join(map(str, best))}, which {math.exp(log_c):.2g} n^{power:.2f} fits."
    )
    return _nearest(question, math.exp(log_c) * pilot.n**power, [Note("automatic_choice", text)])


RULES = {
    "bickel-sakov": Rule(bickel_sakov, ("rate", "replace")),
    "gotze-rackauskas": Rule(gotze_rackauskas, ("rate", "replace")),
    "swanepoel": Rule(swanepoel),
    "chung-lee": Rule(chung_lee, ("confidence_level",)),
    "samworth": Rule(samworth, ("null_value",)),
    "cheung-lee": Rule(cheung_lee),
}


def _ladder(pilot: Pilot) -> list[int]:
    if not (ms := ladder(pilot.n, max(_SMALLEST, pilot.least), pilot.n - (not pilot.replace))):
        raise ValueError(f"data are too few to compare sizes of resample, got {pilot.n} units.")
    return ms


def _stable(question: Question, ms: list[int], others: list[int], meaning: str) -> Answer:
    rates, notes = find_rates(question.pilot, question.rate)
    gaps = distances(
        question.pilot, list(zip(ms, others, strict=True)), rates, question.n_resamples
    )
    return Answer(ms, gaps, meaning, notes, rates)


def _nearest(question: Question, best: float, notes: list[Note]) -> Answer:
    ms, _ = _around(question, best, notes)
    return Answer(ms, np.abs(np.array(ms) - best), f"distance from {best:.1f}", notes)


def _around(question: Question, best: float, notes: list[Note]) -> tuple[list[int], int]:
    """Return the candidates, by default with the sizes next to `best`, and the one nearest it."""
    n, least = question.pilot.n, min(question.pilot.least, question.pilot.n)
    if not least <= best <= n:
        notes.append(
            Note(
                "automatic_choice",
                f"The rule asks for {best:.3g}, but m must be from {least} to {n:,}.",
            )
        )
    near = {min(max(m, least), n) for m in (math.floor(best), math.ceil(best))}
    ms = question.candidates or sorted({*ladder(n, max(_SMALLEST, least), n), *near})
    return ms, min(ms, key=lambda m: abs(m - best))


def _check_scalar(pilot: Pilot, rule: str) -> None:
    if (k := len(pilot.problem.labels)) > 1:
        raise ValueError(f"The rule {rule!r} needs a statistic of one number, got {k}.")
