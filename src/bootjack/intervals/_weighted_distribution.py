"""The bootstrap distribution, from replicates that were drawn under another."""

from collections.abc import Sequence

import numpy as np

from bootjack._base import Code, Floats, Ints, Mask, Note, cached_property, findings
from bootjack.intervals._distribution import SimulatedDistribution

# With this many equal weights, a standard error is itself uncertain by 5%.
_FEW_EFFECTIVE = 200


class WeightedDistribution(SimulatedDistribution):
    """Replicates with probabilities in proportion to their likelihood `ratios`."""

    def __init__(
        self, estimate: Floats, replicates: Floats, rounding_scale: Floats, ratios: Floats
    ) -> None:
        super().__init__(estimate, replicates, rounding_scale)
        self._ratios = ratios
        # That shortcut past the notes was judged by counts, not by weights.
        self._ordinary = False

    def subset(self, chosen: Ints | Mask | slice) -> "WeightedDistribution":
        replicates = self.replicates[:, chosen]
        ratios = self._ratios[chosen]
        return WeightedDistribution(self.estimate, replicates, self._rounding_scale, ratios)

    def _with(
        self, estimate: Floats, values: Floats, rounding_scale: Floats
    ) -> "WeightedDistribution":
        return WeightedDistribution(estimate, values, rounding_scale, self._ratios)

    @cached_property
    def weights(self) -> Floats:
        weights: Floats = self._ratios / self._ratios.sum()
        return weights

    @cached_property
    def effective_size(self) -> Floats:
        """How many equal weights would be as good for a mean (Kish 1965)."""
        with np.errstate(all="ignore"):
            size: Floats = np.nan_to_num(1 / np.square(self._masses).sum(axis=1))
        return size

    @cached_property
    def covariance(self) -> Floats:
        finite = np.isfinite(self.replicates).all(axis=0)
        kept, ratios = self.replicates[:, finite], self._ratios[finite]
        if np.count_nonzero(ratios) < 2:
            return np.full((len(kept), len(kept)), np.nan)
        with np.errstate(all="ignore"):
            return np.atleast_2d(np.cov(kept - kept[:, :1], aweights=ratios))

    @cached_property
    def split(self) -> tuple[Floats, Floats]:
        below = self.sorted < (self.estimate - self.tolerance)[:, np.newaxis]
        above = self.sorted > (self.estimate + self.tolerance)[:, np.newaxis]
        return (self._masses * below).sum(axis=1), (self._masses * above).sum(axis=1)

    @cached_property
    def reach(self) -> tuple[Floats, Floats]:
        last = np.maximum(self.defined.astype(np.intp) - 1, 0)
        return self._levels[:, 0], 1 - self._levels[np.arange(len(last)), last]

    @property
    def resolution(self) -> Floats:
        """That of the side which is the less well explored."""
        return np.maximum(*self.reach)

    def cdf(self, values: Floats) -> Floats:
        return np.take_along_axis(self._cumulative, self._ranks(values), axis=1)

    def quantiles(self, levels: Floats) -> Floats:
        """Find the rank that each level has among the weighted replicates, and go on as usual."""
        levels = np.broadcast_to(levels, (len(self.sorted), levels.shape[1]))
        unweighted = np.full(levels.shape, 0.5)
        for j, count in enumerate(self.defined.astype(np.intp)):
            if count:
                even = np.arange(1, count + 1) / (count + 1)
                unweighted[j] = np.interp(levels[j], self._levels[j, :count], even)
        return super().quantiles(unweighted)

    def notes(self, labels: Sequence[str]) -> list[Note]:
        size = self.effective_size
        text = (
            "The replicates are tilted: use them only with the "
            "result's weights. The bias, standard error, intervals, cdf and quantiles are weighted "
            "already."
        )
        notes = [Note("method_detail", text)]
        if (few := size < _FEW_EFFECTIVE).any():
            text = (
                f"The effective number of resamples is only {size.min():.0f}{{}}, "
                "so a few weights carry the results. Raise n_resamples, or call extend()."
            )
            notes += findings("few_resamples", text, labels, few)
        return notes + super().notes(labels)

    def _count(self, code: Code, which: Mask, labels: Sequence[str], text: str) -> list[Note]:
        """Add their probability, of which a count of tilted replicates tells nothing."""
        ending = (
            f" Once weighted, their probability is {self.weights[which.any(axis=0)].sum():.2g}."
        )
        return super()._count(code, which, labels, text + ending)

    @cached_property
    def _masses(self) -> Floats:
        """The probability of each sorted replicate, given that it is defined."""
        # Stable, so that tied replicates keep one order on every processor.
        masses = self._ratios[np.argsort(self.replicates, axis=1, kind="stable")]
        masses[np.isnan(self.sorted)] = 0
        with np.errstate(all="ignore"):
            masses /= masses.sum(axis=1, keepdims=True)
        return masses

    @cached_property
    def _cumulative(self) -> Floats:
        """The mass of the lowest 0 to B replicates."""
        below = np.pad(self._masses.cumsum(axis=1), ((0, 0), (1, 0)))
        # Added to a sum near 1, the masses of a far upper tail would be lost to rounding.
        above = np.pad(self._masses[:, ::-1].cumsum(axis=1), ((0, 0), (1, 0)))[:, ::-1]
        return np.where(below < above, below, 1 - above)

    @cached_property
    def _levels(self) -> Floats:
        """The level at which each sorted replicate is the quantile: j/(B + 1) for equal weights.

        It is the middle of the replicate's own mass, with room left beyond each extreme.
        """
        masses, last = self._masses, np.maximum(self.defined.astype(np.intp) - 1, 0)
        lowest, highest = masses[:, :1], np.take_along_axis(masses, last[:, np.newaxis], axis=1)
        middles = self._cumulative[:, 1:] - masses / 2
        return (middles + lowest / 2) / (1 + (lowest + highest) / 2)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        each = zip(self.replicates, np.isfinite(self.replicates), self.estimate, strict=True)
        moments = [_mean_and_standard_deviation(r[f], self._ratios[f], at) for r, f, at in each]
        bias, std = np.array(moments).T
        return bias, std


def _mean_and_standard_deviation(
    values: Floats, ratios: Floats, origin: float
) -> tuple[float, float]:
    """Return the weighted mean less `origin`, and the standard deviation, whatever the scale."""
    if not ratios.any():
        return np.nan, np.nan
    with np.errstate(all="ignore"):
        # Starting from one of the values makes a constant exactly zero.
        p, anchor = ratios / ratios.sum(), values[ratios.argmax()]
        halves = values / 2 - anchor / 2
        unit = np.abs(halves).max() or 1.0
        halves /= unit
        mean = (p * halves).sum()
        variance = (p * np.square(halves - mean)).sum() / (1 - np.square(p).sum())
        return 2 * (mean * unit + (anchor / 2 - origin / 2)), 2 * np.sqrt(variance) * unit
