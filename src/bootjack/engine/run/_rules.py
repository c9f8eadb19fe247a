"""Which interval methods are valid for a result, and which of them "auto" stands for.

A result has a few kinds, each a key of `RULES`: its family's, and if it was simulated, its
scheme's between "simulated" and "replicates". The first refusal among them holds, and so does the
first default. The coverage behind each default is in docs/measurements.md.

A default reads the statistic, the design and the influence values. So it does not change with the
seed, nor with the data's unit or origin. Only `_for_small_resamples`, `_for_blocks` and `_for_fits`
read replicates too.
"""

from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bootjack._base import Floats, Mask
from bootjack.engine.influence._derivatives import ANALYTIC
from bootjack.engine.plan._design import Design
from bootjack.engine.plan._problem import Problem
from bootjack.engine.studentize._studentize import has_whole_column
from bootjack.estimators._statistic import Piece
from bootjack.intervals._catalogue import METHODS
from bootjack.intervals._inputs import Request
from bootjack.intervals._scales import as_scale
from bootjack.schemes import IID, Antithetic, Balanced

#: An `Inference`, which lies above this module and asks it.
Result: TypeAlias = Any

#: In standard errors: a bias from joins of this size costs a 95% interval three points.
MOST_JOIN_BIAS = 0.5
# With this many degrees of freedom in the standard error, a second pass buys no coverage.
_ENOUGH_DEGREES_OF_FREEDOM = 50
# In smaller strata, or with more ties, too many resamples have next to no spread to divide by.
_LEAST_UNITS = {None: 5, "log": 8}
_LEAST_DISTINCT = 0.7
# These are valid just where the method that they modify is.
_RESTS_ON = {"expanded": "bca", "guarded": "studentized", "symmetric": "studentized"}


class Refusal(NamedTuple):
    methods: Collection[str]
    #: Words that follow "is not available". They may quote `result`, and `why`.
    reason: str
    #: Returns `why`, or something false if the methods are valid after all.
    when: Callable[[Result], object] = lambda result: True


class Rules:
    """One kind's refusals, and its default: a method's name, or a function that chooses."""

    def __init__(
        self, *refusals: Refusal, default: str | Callable[[Result], Request] | None = None
    ) -> None:
        self.refusals, self.default = refusals, default


def refusal(result: Result, method: str) -> str | None:
    """Return words that follow "is not available", or None if the method is valid."""
    for rule in _refusals(result.kinds, method):
        if why := rule.when(result):
            return rule.reason.format(result=result, why=why)
    return None


@cache
def _refusals(kinds: tuple[str, ...], method: str) -> list[Refusal]:
    name, rules = _RESTS_ON.get(method, method), (r for k in kinds for r in RULES[k].refusals)
    named = [rule for rule in _OF_METHODS if method in rule.methods]
    return named + [rule for rule in rules if name in rule.methods]


def default(result: Result) -> Request:
    if result.degenerate:
        return Request("basic")
    for kind in result.kinds:
        if chosen := RULES[kind].default:
            return Request(chosen) if isinstance(chosen, str) else chosen(result)
    raise AssertionError("The last of a result's kinds has a default.")


def _for_replicates(run: Result) -> Request:
    if run.new_values:
        # Resamples of whole numbers can be constant, which leaves no error to divide by.
        if run.smooth and not has_whole_column(run.problem) and not run.refusal("studentized"):
            return Request("studentized", _natural_scale(run.problem))
        if not run.refusal("percentile"):
            return Request("percentile")
    if run.refusal("expanded"):
        return _first_valid(run)
    plain, studentized = candidates(run.problem)
    if studentized is None or run.record.form != "rows":
        return plain
    numbers = run.estimate, run.expansion()[1], run.influence
    return studentized if repays(studentized, run.problem, *numbers)[0] else plain


def without_errors(pieces: Sequence[Piece]) -> Request:
    """Choose for resamples of the data's own units, where there is to be no second pass."""
    simple = all(p.built_in and all(t.prefers_percentile for t in p.terms) for p in pieces)
    return Request("percentile" if simple else "expanded")


def candidates(problem: Problem) -> tuple[Request, Request | None]:
    """Return `without_errors`, and the bootstrap-t if the statistic and the design allow it."""
    if (plain := without_errors(problem.pieces)).method == "percentile":
        return plain, None
    of_means = all(piece.of_means for piece in problem.pieces)
    scale = None if of_means else _shared_scale(problem)
    if not of_means and scale != "log":
        return plain, None
    least = min(min(design.sizes.tolist()) for design in problem.designs)
    return plain, Request("guarded", scale) if least >= _LEAST_UNITS[scale] else None


def repays(
    studentized: Request,
    model: Problem,
    estimate: Floats,
    degrees_of_freedom: Floats,
    influence: Callable[[int], Floats],
) -> Mask:
    """Return the data sets like the `model`'s for which the bootstrap-t is worth a second pass.

    The arrays hold the components of one data set after another.
    """
    k, wanted = len(model.labels), degrees_of_freedom < _ENOUGH_DEGREES_OF_FREEDOM
    if not np.count_nonzero(wanted):
        return wanted[::k]
    fit: Mask = estimate > (0 if studentized.scale else -np.inf)
    for j, design in enumerate(model.designs):
        fit &= _few_ties(influence(j), design)
    return np.asarray(wanted.reshape(-1, k).any(axis=1) & fit.reshape(-1, k).all(axis=1))


def _few_ties(values: Floats, design: Design) -> Mask:
    """Find the components in which most units differ in influence from the rest of a stratum."""
    ordered, within = np.sort(values), np.ones(1, np.bool_)
    if design.stratified:
        order = np.lexsort((values, np.broadcast_to(design.stratum, values.shape)))
        ordered, within = np.take_along_axis(values, order, 1), np.diff(design.stratum) == 0
    steps = ordered[:, 1:] - ordered[:, :-1] > 1e-9 * np.abs(values).max(axis=1, keepdims=True)
    few: Mask = (steps & within).sum(axis=1) >= _LEAST_DISTINCT * (design.n - len(design.sizes))
    return few


def _shared_scale(problem: Problem) -> str | None:
    scales = {term.natural_scale if (term := piece.lone_term) else None for piece in problem.pieces}
    return scales.pop() if len(scales) == 1 else None


def _natural_scale(problem: Problem) -> str | None:
    """Return the scale that removes every component's bounds, if one does."""
    with np.errstate(all="ignore"):
        inside = np.isfinite(as_scale(scale := _shared_scale(problem)).forward(problem.estimate))
    return scale if inside.all() else None


def _first_valid(result: Result) -> Request:
    names = ("bca", "percentile", "basic", "studentized", "normal")
    return Request(next(name for name in names if not result.refusal(name)))


def _for_exact(exact: Result) -> Request:
    # The bootstrap-t would take a second enumeration, and a far slower one.
    return _first_valid(exact) if exact.corrected else without_errors(exact.problem.pieces)


def _for_small_resamples(run: Result) -> Request:
    """Near a kink or a boundary the skew of small resamples misleads, so read both tails."""
    if run.distribution.extreme.all():
        return Request("basic")
    regular = run.smooth and run.has_problem and all(piece.linear for piece in run.problem.pieces)
    if regular and np.any(run.sampling.scheme.rate):
        distribution, error, notes, _ = run.studentized(Request("studentized"))
        # Small resamples of tied data can be constant, which leaves no error to divide by.
        finite = np.isfinite(distribution.quantiles(np.array([[0.002, 0.998]]))).all()
        if finite and error.all() and not notes:
            return Request("symmetric")
    return Request("envelope")


def _for_blocks(run: Result) -> Request:
    if not run.reads_order:
        return Request("expanded")
    # z₀ would take the bias from joins for the estimate's own. The normal interval ignores that
    # bias, but also any bound, such as the 0 below a drawdown.
    estimate, bias, error = run.estimate, run.distribution.bias, run.distribution.standard_error
    low, high = run.distribution.quantiles(np.array([[0.0, 1.0]])).T
    nearest = np.minimum(np.abs(estimate), np.abs(estimate + bias))
    near_zero = ((low >= 0) | (high <= 0)) & (nearest < 4 * error)
    outside = (estimate - 2 * error < low) | (estimate + 2 * error > high)
    bounded = near_zero | (outside & (np.abs(bias) <= MOST_JOIN_BIAS * error))
    return Request("percentile" if (bounded & run.ordered).any() else "normal")


def _for_fits(run: Result) -> Request:
    # A separated resample's infinite t would put an infinite end on the wrong side.
    return Request("bca" if np.isinf(run.replicates).any() else "studentized")


def _is_off_centre(run: Result) -> bool:
    # Allow for the centre's own Monte Carlo error.
    slack = (0.05 + 4 / run.count**0.5) * run.distribution.standard_error
    return bool((np.abs(run.centre - run.estimate) > slack).any())


def _but(*valid: str) -> set[str]:
    return METHODS.keys() - valid


def _under(methods: Collection[str], reason: str, *when: Callable[[Result], object]) -> Refusal:
    return Refusal(methods, "under the scheme {result.sampling.scheme!r}: " + reason, *when)


def _of_curve(
    *valid: str, objection: str = "it makes no allowance for the bias of smoothing"
) -> Rules:
    """Return the rules of a curve with these `valid` methods, of which the first is the default."""
    lacks = "a standard error or an influence of each row"
    subject = "for {result.problem.statistic!r}: "
    refusals = (
        Refusal({"normal", "percentile", "bc"} - {*valid}, subject + objection),
        Refusal(_but(*valid), f"{subject}it needs {lacks}, which this lacks"),
    )
    return Rules(*refusals, default=valid[0])


_OF_METHODS = (
    Refusal(
        ["envelope"],
        "except under the scheme MOutOfN",
        lambda result: not result.distribution.one_sided_is_sound,
    ),
    Refusal(
        ["beta"],
        "except for the probabilities of survival.kaplan_meier",
        lambda result: result.trials is None,
    ),
    Refusal(["calibrated", "symmetric"], "for an exact distribution", lambda r: "exact" in r.kinds),
    _under(
        ["expanded"],
        "its degrees of freedom are those of the rows",
        lambda result: "exact" not in result.kinds and result.new_values,
    ),
)
_DERIVATIVES = (
    Refusal(["abc"], "{why}", lambda result: result.no_derivatives.get("abc")),
    Refusal(["cornish-fisher"], "{why}", lambda r: r.no_derivatives.get("cornish-fisher")),
)
_AS_THEY_ARE = ("percentile", "bc", "bca")
_IN_MEMORY = Refusal(
    _but("normal", "basic", *_AS_THEY_ARE), "for Dask data, as it needs the rows in memory"
)

RULES = {
    # Of every simulated result, before and after its scheme's.
    "simulated": Rules(
        Refusal(
            _but("basic"),
            "for a degenerate kernel, whose error is skewed and far from normal at every n",
            lambda run: run.degenerate,
        ),
        _under(
            ["calibrated"],
            "it needs ordinary resamples of equal weight, from IID(), Balanced() or Antithetic()",
            lambda run: type(run.sampling.scheme) not in (IID, Balanced, Antithetic),
        ),
        _under(
            ANALYTIC,
            "it expands the distribution of independent draws from the data themselves",
            lambda run: not run.sampling.scheme._ordinary,
        ),
        _under(
            ["bca", "studentized"],
            "it assumes independent draws, which a scheme of your own need not make",
            lambda run: run.sampling.scheme._forms,
        ),
    ),
    "replicates": Rules(
        _under(
            _AS_THEY_ARE,
            "the statistic is not known to estimate a parameter of the resampled distribution",
            lambda run: run.new_values and not run.parameter.known,
        ),
        _under(
            ["bc", "bca"],
            "it needs the estimate to be the parameter of the distribution that is resampled",
            lambda run: run.new_values and _is_off_centre(run),
        ),
        _under(["bca"], "{why}", lambda run: "parametric" in run.kinds and run.no_scores),
        *_DERIVATIVES,
        default=_for_replicates,
    ),
    # Schemes.
    "any scheme": Rules(),
    "bayesian": Rules(
        _under(
            _but("normal", "percentile"),
            "the replicates are a posterior, not a sampling distribution",
        )
    ),
    "smoothed": Rules(
        _under(["bc", "bca"], "it would mistake the effect of smoothing for the statistic's bias")
    ),
    "symmetrized": Rules(
        _under(["bc", "bca"], "it would correct for a skewness that the resamples do not have"),
        _under(
            ["percentile"],
            "the replicates lie about the given centre, whatever the data say",
            lambda run: not isinstance(run.sampling.scheme.center, str),
        ),
    ),
    "parametric": Rules(
        _under(
            ["bca"],
            "its acceleration needs the model's likelihood, which only a named family has",
            lambda run: run.sampling.scheme.fit is not None,
        ),
        _under(
            _AS_THEY_ARE,
            "the replicates lie about the given distribution's parameter, whatever the data say",
            lambda run: run.sampling.scheme._frozen,
        ),
    ),
    "m out of n": Rules(
        _under(["bc", "bca"], "its corrections are those of a resample of n"),
        _under(
            ["percentile", "normal"],
            "the replicates of an extreme lie on one side of it, and the parameter on the other",
            lambda run: run.distribution.extreme.any(),
        ),
        _under(
            ["normal"],
            "at a rate other than 1/2 the estimate's distribution is not normal",
            lambda run: not np.isin(run.sampling.scheme.rate, (0, 0.5)).all(),
        ),
        default=_for_small_resamples,
    ),
    "blocks": Rules(default=_for_blocks),
    "sieve": Rules(
        _under(
            ["studentized"],
            "its standard errors need a smooth function of means",
            lambda run: not run.smooth,
        ),
        _under(
            ["bc", "bca"],
            "it needs the estimate to be the parameter of the model that is resampled",
        ),
        default=lambda run: Request("studentized" if run.smooth else "basic"),
    ),
    "fixed design": Rules(
        _under(["bca"], "the jackknife's acceleration belongs to resampled rows")
    ),
    "lagged residuals": Rules(_under(["bca"], "its acceleration assumes independent rows")),
    "uncensored": Rules(
        _under(
            ["bca", "studentized"],
            "its resamples are not censored, so they do not vary as the data do",
        )
    ),
    "proportional hazards": Rules(
        _under(
            ["studentized"],
            "inner resamples of rows would not keep times and events independent",
        )
    ),
    # Families.
    "bootstrap": Rules(),
    "exact": Rules(
        Refusal(
            ["studentized"],
            "for an exact distribution unless the statistic is a smooth function of sums",
            lambda exact: not exact.smooth,
        ),
        Refusal(
            ["studentized"],
            "for resamples of one unit, nor for a sum where m differs from n",
            lambda exact: exact.scales_sums or min(exact.m) == 1,
        ),
        Refusal(["studentized"], "without enumeration: {why}", lambda exact: exact.excess),
        Refusal(
            ["bc", "bca"],
            "where m differs from n, since its corrections are those of a sample of n",
            lambda exact: exact.corrected,
        ),
        Refusal(
            ["percentile"],
            "for an extreme where m differs from n, since it could never cover",
            lambda exact: (exact.rates == 1).any(),
        ),
        *_DERIVATIVES,
        default=_for_exact,
    ),
    "partitioned": Rules(_IN_MEMORY, default=lambda run: run.family.default),
    "little bootstraps": Rules(
        _IN_MEMORY,
        Refusal(["bca"], "with the bag of little bootstraps, which has no jackknife"),
        default="percentile",
    ),
    "regression": Rules(
        Refusal(ANALYTIC, "for a regression, whose derivatives in the weights are not worked out"),
        default=_for_fits,
    ),
    "model": Rules(_under(["studentized"], "fit gives no standard errors"), default="percentile"),
    "autoregression": Rules(default="studentized"),
    "survival": Rules(default="beta"),
    "survival quantile": Rules(
        Refusal(
            _but("percentile"),
            "for a quantile that the curve never reaches",
            lambda run: np.isinf(run.estimate).any(),
        ),
        default="percentile",
    ),
    "restricted mean": Rules(
        default=lambda run: Request("percentile" if run.refusal("expanded") else "expanded")
    ),
    "smooth curve": _of_curve("studentized", "basic"),
    "distribution function": _of_curve("percentile", "basic", "normal", "bc"),
    "mode": _of_curve(
        "basic", objection="its replicates lie about the pilot's mode rather than the estimate"
    ),
}
