"""Estimates that resample: optimism, the posterior mean, out-of-bag, .632 and .632+."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bootjack._base import Floats, Ints, Mask, Note, caution
from bootjack._inputs import Data
from bootjack.engine.plan._design import Design
from bootjack.engine.plan._sampling import Sampling
from bootjack.kernels._stream import Purpose
from bootjack.prediction._losses import no_information
from bootjack.prediction._refitting import Batch, Refitter
from bootjack.prediction._result import Estimate, standard_deviation
from bootjack.prediction._rule import Cases, Rule
from bootjack.schemes._mixture import Mixture
from bootjack.schemes._sampler import Population, WeightSampler

# The chance that a row is drawn, as Efron (1983) rounds it.
_DRAWN = 0.632
# Resamples are summed in groups, whose jackknife gives the Monte Carlo error. Large samples get
# the fewest, which bounds the memory.
_FEWEST_GROUPS, _MOST_GROUPS, _GROUP_VALUES = 10, 50, 1 << 21
_FEW_UNSEEN = 0.01


@dataclass(frozen=True, eq=False)
class ResamplingModel:
    """The distribution that resamples come from."""

    draw: Callable[[int, int], Batch]
    #: The weights that average a batch's losses over that distribution.
    test: Floats
    #: The cases that all batches share, if they do.
    cases: Cases | None
    notes: tuple[Note, ...]


def resampling_model(rule: Rule, design: Design, sampling: Sampling) -> ResamplingModel:
    sample = rule.sample
    if rule.response.codes is not None:  # Labels are never smoothed.
        sample = replace(sample, arguments=sample.arguments[:1])
    if design.clustered and getattr(sampling.scheme, "smoothing", None):
        raise ValueError(f"clusters must be None with the scheme {sampling.scheme!r}.")
    (sampler,) = sampling.samplers(Data((sample,)), [design])
    if isinstance(sampler, Mixture):
        return _smoothed(rule, design, sampling, sampler)
    assert isinstance(sampler, WeightSampler)
    cases, weights, support = rule.data, sampler.weights, sampler.support
    if support is not None:
        origin = design.order.repeat(len(support) // design.rows)
        cases = rule.cases(origin[np.newaxis], support[np.newaxis])

    def draw(start: int, count: int) -> Batch:
        drawn = weights(start, count)
        return Batch(cases, design.row_weights(drawn) if support is None else drawn)

    width = cases.origin.shape[1]
    return ResamplingModel(draw, np.full(width, 1 / width), cases, sampler.notes)


def _smoothed(rule: Rule, design: Design, sampling: Sampling, kernels: Mixture) -> ResamplingModel:
    """Draw two samples a replicate: one to fit, and one that stands for the population."""
    assert kernels.roots is not None
    # One more column, which gets no noise, says which row was drawn.
    n = design.rows
    table = np.column_stack([kernels.table, design.order])
    population = Population(sampling.stream(0), design.sizes, 0, lambda: table)
    roots = np.pad(kernels.roots, [(0, 0), (0, 1), (0, 1)])
    numbered = Mixture(population, population.split(table), list(roots))
    fitted = np.repeat(np.array([[1, 0]], np.int32), n, axis=1)

    def draw(start: int, count: int) -> Batch:
        values = numbered.values(2 * start, 2 * count).reshape(count, 2 * n, -1)
        origin = values[..., -1].astype(np.intp)
        return Batch(rule.cases(origin, values[..., :-1]), fitted.repeat(count, axis=0))

    return ResamplingModel(draw, (1 - fitted[0]) / n, None, kernels.notes)


def optimism(
    refitter: Refitter, resampling: ResamplingModel, count: int, apparent: float
) -> Estimate:
    """Add to the apparent error what refits lose in the model beyond their own sample."""
    rule = refitter.rule
    shared = None if resampling.cases is None else rule.losses(resampling.cases)

    def summarise(start: int, batch: Batch, losses: Floats, usable: Mask) -> Floats:
        weights = batch.weights
        resampled = (weights * losses).sum(axis=1) / rule.weighted(weights).sum(axis=1)
        excess = (losses * resampling.test).sum(axis=1) - resampled
        # The same for the fit to all the data has the mean 0, and most of the Monte Carlo error:
        # without it, an error of order 1/√n would drown an optimism of order 1/n.
        fixed = (rule.losses(batch.cases) if shared is None else shared) - apparent
        fixed = rule.weighted(np.where(np.isfinite(fixed), fixed, 0))
        control = (fixed * resampling.test).sum(axis=1)
        control = control - (weights * fixed).sum(axis=1) / rule.sample.n
        return np.array([excess - control, usable])

    excess, usable = refitter.collect(count, len(resampling.test), resampling.draw, summarise)
    if len(excess := excess[usable > 0]) < 2:
        value = apparent + excess[0] if len(excess) else np.nan
        return Estimate(value, np.nan, notes=resampling.notes)
    mc_error = standard_deviation(excess) / np.sqrt(len(excess) - 1)
    return Estimate(apparent + excess.mean(), mc_error, notes=resampling.notes)


def posterior(rule: Rule, resampling: ResamplingModel) -> Estimate:
    """Return the fitted rule's mean error. It is linear in the weights, so needs no draws."""
    assert resampling.cases is not None
    notes, value = resampling.notes, float(rule.weighted(rule.losses(resampling.cases)).mean())
    if resampling.cases is rule.data:
        text = (
            "Without smoothing the posterior mean is the apparent error, and as optimistic. Use "
            "Bayesian(smoothing=Smoothed()), or method='optimism'."
        )
        notes += (caution("weak_method", text),)
    if not np.isfinite(value):
        notes += (caution("infinite_replicates", f"The loss is {value} at some smoothed points."),)
    return Estimate(value, notes=notes)


def out_of_bag(
    refitter: Refitter,
    resampling: ResamplingModel,
    sampling: Sampling,
    method: str,
    apparent: float,
) -> Estimate:
    """Average each row's loss over the resamples that lack it, then over the rows."""
    rule, count, n = refitter.rule, sampling.n_resamples, refitter.rule.sample.n
    sums, times = _bag_totals(refitter, resampling, count)
    all_sums, all_times = sums.sum(axis=0), times.sum(axis=0)
    # The estimate, and the same without each group of resamples.
    deleted = (
        _row_mean(rule, all_sums - s, all_times - t) for s, t in zip(sums, times, strict=True)
    )
    errors = np.array([_row_mean(rule, all_sums, all_times), *deleted])
    notes, gamma, rate = [], None, None
    if unseen := n - np.count_nonzero(all_times):
        text = (
            f"{unseen:,} of {n:,} rows were in every usable resample, and do not count. Raise "
            "n_resamples, or merge strata that hold a single row or cluster."
        )
        notes.append(Note("few_resamples", text, serious=bool(unseen > _FEW_UNSEEN * n)))
    values = errors if method == "out-of-bag" else apparent + _DRAWN * (errors - apparent)
    if method == ".632+":
        truth, guess = rule.truth(rule.data)[0], rule.predict(rule.data)[0]
        stream = sampling.stream(0, Purpose.NO_INFORMATION)
        gamma, more = no_information(
            rule.loss, truth, guess, rule.response.codes, rule.masses, stream
        )
        # Efron and Tibshirani (1997): the rate of overfitting is held between 0 and 1.
        excess = np.maximum(np.minimum(errors, gamma) - apparent, 0)
        rates = excess / (gamma - apparent) if gamma > apparent else np.zeros_like(excess)
        values = values + excess * (1 - _DRAWN) * _DRAWN * rates / (1 - (1 - _DRAWN) * rates)
        notes, rate = notes + more, float(rates[0])
        if np.isnan(gamma):
            text = "The loss is undefined for some pairs of a response and another row's prediction"
            text += ", so this is the plain .632 estimate."
            notes.append(caution("undefined_replicates", text))
    mc_error = np.sqrt(len(sums) - 1) * standard_deviation(values[1:])
    return Estimate(values[0], mc_error, float(errors[0]), gamma, rate, tuple(notes))


def _bag_totals(
    refitter: Refitter, resampling: ResamplingModel, count: int
) -> tuple[Floats, Floats]:
    """Return each row's total loss when out of the bag, and how often, group by group."""
    n = len(resampling.test)
    groups = min(count, max(_FEWEST_GROUPS, min(_MOST_GROUPS, _GROUP_VALUES // n)))
    sums, times = np.zeros((2, groups, n))

    def draw(start: int, size: int) -> Batch:
        batch = resampling.draw(start, size)
        return batch._replace(wanted=batch.weights == 0)

    def summarise(
        start: int, batch: Batch, losses: Floats, usable: Mask
    ) -> tuple[Ints, Floats, Floats]:
        group = np.arange(start, start + len(losses)) * groups // count
        present, firsts = np.unique(group, return_index=True)
        seen = ((batch.weights == 0) & usable[:, np.newaxis]).astype(np.float64)
        parts = (np.split(values, firsts[1:]) for values in (losses, seen))
        totals = [np.array([part.sum(axis=0) for part in each]) for each in parts]
        return present, totals[0], totals[1]

    def keep(summary: tuple[Ints, Floats, Floats]) -> None:
        sums[summary[0]] += summary[1]
        times[summary[0]] += summary[2]

    refitter.run(count, n, draw, summarise, keep)
    return sums, times


def _row_mean(rule: Rule, sums: Floats, times: Floats) -> float:
    seen = (times > 0) & (rule.masses > 0)
    return float(np.sum(sums[seen] / times[seen]) / rule.masses[seen].sum())
