"""The jackknife-after-bootstrap (Efron 1992).

The resamples that happen to miss a unit are a bootstrap of the sample without it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bootjack._base import Array, Floats, Mask, Note, Weights, caution, findings
from bootjack.engine.influence._deletion import Deletions
from bootjack.engine.plan._design import Design
from bootjack.engine.run._frequencies import Frequencies
from bootjack.engine.run._run import Run
from bootjack.intervals._distribution import SimulatedDistribution
from bootjack.schemes._balanced import Balanced
from bootjack.schemes._iid import IID
from bootjack.schemes._poisson import Poisson

# One replay keeps a bit for each replicate and unit: 64 MB. More units take more replays.
_MOST_BITS = 1 << 29
# The replicates that are sorted at once.
_BATCH_VALUES = 1 << 17


@dataclass(frozen=True, eq=False)
class Absences:
    """One sample's summaries of the replicates that miss each unit, which is the last axis."""

    design: Design
    counts: Floats
    #: Less the estimate.
    means: Floats
    errors: Floats
    #: Of shape (components, levels, units).
    quantiles: Floats
    #: The Monte Carlo part of the jackknife's variance of `errors`, over the squared error.
    mc_error: Floats

    def influence_values(self, values: Floats) -> Floats:
        """Return the jackknife's influence values, as for the changes that deletions make."""
        deletions = Deletions(self.design)
        # A stratum's only unit is never missed, and adds no variance.
        values = np.where(np.equal(deletions.shrinkage, 0), 0.0, values)
        return deletions.centre(values) * -deletions.shrinkage

    def variance(self, unit: Floats) -> Floats:
        """Return the jackknife's variance of `errors`, over the square of `unit`."""
        sizes = self.design.sizes[self.design.stratum]
        squares = np.square(self.influence_values(self.errors) / unit[:, np.newaxis])
        result: Floats = (squares * sizes / np.maximum(sizes - 1, 1)).sum(axis=1)
        return result


@dataclass(frozen=True, eq=False)
class AfterBootstrap:
    samples: list[Absences]
    #: The bootstrap's standard error; and the jackknife's of it, without and with the Monte Carlo
    #: error.
    error: Floats
    corrected: Floats
    uncorrected: Floats
    notes: list[Note]


def after_bootstrap(source: Run, levels: Floats) -> AfterBootstrap:
    if type(scheme := source.sampling.scheme) not in (IID, Balanced, Poisson):
        raise ValueError(
            f"jackknife_after_bootstrap is not available under the scheme {scheme!r}: it needs "
            "independent, equally likely draws of the rows. Use IID(), Balanced() or Poisson()."
        )
    frequencies = Frequencies(source, "jackknife_after_bootstrap")
    error = frequencies.distribution.standard_error
    with np.errstate(all="ignore"):
        unit = np.where(error > 0, error, 1.0)
        designs = enumerate(source.problem.designs)
        samples = [_summarize(frequencies, j, design, levels, unit) for j, design in designs]
        variance = np.add.reduce([sample.variance(unit) for sample in samples])
        mc_error = np.add.reduce([sample.mc_error for sample in samples])
        corrected = np.sqrt(variance - mc_error) * unit
    notes = _notes(source, samples, levels, variance, mc_error)
    if frequencies.redrawn:
        text = (
            "The run took a shortcut that draws no whole resamples, so these figures rest on "
            f"{source.count:,} other replicates from the same seed."
        )
        notes.append(Note("method_detail", text))
    return AfterBootstrap(samples, error, corrected, np.sqrt(variance) * unit, notes)


def _summarize(
    frequencies: Frequencies, j: int, design: Design, levels: Floats, unit: Floats
) -> Absences:
    distribution, n, k = frequencies.distribution, design.n, len(unit)
    counts, (means, errors) = np.empty(n), np.empty((2, k, n))
    quantiles, mc_error = np.empty((k, len(levels), n)), np.zeros(k)
    # What each replicate adds to the errors of a stratum's units so far: its sum and squares.
    sums, squares = np.zeros((k, distribution.count)), np.zeros(k)
    for units, missed in _absences(frequencies, j, design):
        counts[units], stratum = missed.sum(axis=1), design.stratum[units.start]
        if (size := design.sizes[stratum]) == 1:
            means[:, units] = errors[:, units] = quantiles[..., units] = np.nan
            continue
        for c, replicates in enumerate(distribution.replicates):
            estimate = np.full(len(missed), distribution.estimate[c])
            kept = np.where(missed, replicates, np.nan)
            without = SimulatedDistribution(estimate, kept, np.abs(estimate))
            means[c, units], errors[c, units] = without.bias, without.standard_error
            quantiles[c, :, units] = without.quantiles(levels[np.newaxis]).T
            parts = _parts_of_error(without, unit[c])
            sums[c] += parts.sum(axis=0)
            squares[c] += np.einsum("ub,ub->", parts, parts)
        if units.stop == design.first[stratum] + size:
            mc_error += (1 - 1 / size) * (squares - np.square(sums).sum(axis=1) / size)
            sums[:], squares[:] = 0, 0
    return Absences(design, counts, means, errors, quantiles, mc_error)


def _parts_of_error(distribution: SimulatedDistribution, unit: float) -> Floats:
    """Return what each replicate adds to the Monte Carlo error of the standard error."""
    finite, error = np.isfinite(distribution.replicates), distribution.standard_error[:, np.newaxis]
    mean = (distribution.estimate + distribution.bias)[:, np.newaxis]
    scores = (distribution.replicates - mean) / error
    parts = (scores * scores - 1) * (error / unit / (2 * finite.sum(axis=1, keepdims=True)))
    return np.where(finite & (error > 0), parts, 0.0)


def _absences(frequencies: Frequencies, j: int, design: Design) -> Iterator[tuple[slice, Mask]]:
    """Yield runs of units within a stratum, and which replicates miss them: (units, replicates)."""
    count, ends = frequencies.distribution.count, design.sizes.cumsum()
    block, step = max(8, _MOST_BITS // count), max(1, _BATCH_VALUES // count)
    for first in range(0, design.n, block):
        last = min(first + block, design.n)
        bits, start = _replay(frequencies, j, first, last), first
        while start < last:
            stop = min(start + step, last, int(ends[design.stratum[start]]))
            places = np.arange(start - first, stop - first)
            masks = (1 << places % 8).astype(np.uint8)[:, np.newaxis]
            yield slice(start, stop), (bits[places // 8] & masks) != 0
            start = stop


def _replay(frequencies: Frequencies, j: int, first: int, last: int) -> Array:
    bits = np.empty((-((first - last) // 8), frequencies.distribution.count), np.uint8)

    def store(batch: slice, weights: Weights) -> None:
        bits[:, batch] = np.packbits(weights[:, first:last] == 0, axis=1, bitorder="little").T

    frequencies.visit(j, store)
    return bits


def _notes(
    source: Run, samples: list[Absences], levels: Floats, variance: Floats, mc_error: Floats
) -> list[Note]:
    notes = source.problem.notes()
    counts = np.concatenate([s.counts[s.design.sizes[s.design.stratum] > 1] for s in samples])
    fewest, inner = counts.min(initial=source.count), levels[(levels > 0) & (levels < 1)]
    if (np.minimum(inner, 1 - inner) * (fewest + 1) < 1 - 1e-9).any():
        text = (
            f"Some unit is missed by only {fewest:,.0f} resamples, too few to resolve the "
            "quantiles asked for. Raise n_resamples, or call extend()."
        )
        notes.append(caution("tail_unresolved", text))
    undefined = np.isnan(variance)
    text = (
        "Some unit is missed by fewer than two finite replicates{}, so the jackknife is undefined."
    )
    notes += findings("undefined_jackknife", text, source.labels, undefined)
    text = (
        "Monte Carlo noise makes up most of the spread among the standard errors"
        "{}, so their influence values say little, and "
        "error_of_standard_error is rough, or NaN if nothing is left. Raise n_resamples, or "
        "call extend()."
    )
    notes += findings("few_resamples", text, source.labels, 2 * mc_error > variance)
    return notes
