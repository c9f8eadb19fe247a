"""What the jackknife returns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bootjack._base import Array, Floats, Note, Value
from bootjack._results.display._digits import rounded, significant, steady
from bootjack._results.display._sheet import Displayed, Sheet
from bootjack._results.display._tables import Columns, Tabular, attributes
from bootjack.engine.influence._delete_d import DeleteD
from bootjack.engine.influence._infinitesimal import Infinitesimal
from bootjack.engine.influence._jackknife import Jackknife
from bootjack.engine.plan._problem import as_value, read_only


@dataclass(frozen=True, eq=False, repr=False)
class JackknifeResult(Displayed, Tabular):
    """What `jackknife` returns. Its numbers are arrays for a vector statistic.

    Attributes
    ----------
    notes : tuple of str
        Everything to beware of.

    Examples
    --------
    >>> from bootjack import jackknife
    >>> jackknife([1, 2, 6], "mean").influence
    array([-2., -1.,  3.])
    """

    _jackknife: Jackknife | DeleteD
    _estimate: Floats
    _bias: Floats
    _scalar: bool
    _title: str
    notes: tuple[Note, ...]

    @property
    def estimate(self) -> Value:
        """The statistic on all the data."""
        return as_value(self._estimate, self._scalar)

    @property
    def bias(self) -> Value:
        """The bias; under delete-1, n − 1 times the mean change that a deletion makes."""
        return as_value(self._bias, self._scalar)

    @property
    def standard_error(self) -> Value:
        """The standard error; under delete-1, Tukey's."""
        return as_value(self._errors(), self._scalar)

    @property
    def covariance(self) -> Floats:
        """The covariance, of shape (k, k); (1, 1) for a scalar statistic."""
        scaled, unit = self._jackknife.covariance()
        with np.errstate(all="ignore"):
            return read_only(scaled * unit * unit[:, np.newaxis])

    @property
    def mc_error(self) -> Value:
        """How far `standard_error` would move with other random subsets, under delete-d.

        It is 0 where nothing is random. The Monte Carlo error of a random grouping is not known,
        and NaN.
        """
        jackknife = self._jackknife
        if isinstance(jackknife, DeleteD):
            return as_value(jackknife.mc_error()[1], self._scalar)
        random = any(d.count < d.design.n for d in jackknife.deletions)
        return as_value(np.full(len(self.labels), np.nan if random else 0.0), self._scalar)

    @property
    def replicates(self) -> Floats | tuple[Floats, ...]:
        """The statistic after each deletion, of shape (deletions,) or (deletions, k).

        They are in the order of `influence`, or under delete-d in no order that is promised.
        """
        jackknife, estimate = self._jackknife, self._estimate[:, np.newaxis]
        if isinstance(jackknife, Infinitesimal):
            raise ValueError("The infinitesimal jackknife deletes nothing, so has no replicates.")
        return self._shown([estimate + moves for moves in jackknife.changes])

    @property
    def pseudovalues(self) -> Floats | tuple[Floats, ...]:
        """Tukey's nθ̂ − (n − 1)θ̂₍ᵢ₎, in the order of `influence`; for a mean, the data.

        Here n is the size of the sample or stratum over that of what is deleted. The
        infinitesimal jackknife gives the estimate plus the unit's influence within its stratum.
        """
        jackknife, estimate, each = self._by_unit("pseudovalues"), self._estimate[:, np.newaxis], []
        for d, moves in zip(jackknife.deletions, jackknife.changes, strict=True):
            odds = d.shrinkage / (1 - d.shrinkage)
            each.append(estimate - moves * (odds + isinstance(jackknife, Infinitesimal)))
        return self._shown(each)

    @property
    def influence(self) -> Floats | tuple[Floats, ...]:
        """Each row's influence value, of shape (n,) or (n, k); for a mean, x − x̄.

        Clusters have one each, in order of first appearance, and so have `groups`, by number.
        Independent samples give a tuple.
        """
        jackknife = self._by_unit("influence")
        pairs = zip(jackknife.deletions, jackknife.influence_values, strict=True)
        return self._shown([influence_values * d.count for d, influence_values in pairs])

    @property
    def groups(self) -> Array | tuple[Array, ...]:
        """The number of the deletion that leaves out each row, or each cluster, of shape (n,)."""
        each = []
        for d in self._by_unit("groups").deletions:
            group: Array = np.arange(d.count) if d.group is None else d.group
            each.append(group if d.group is None else d.design.in_user_order(group[None])[0])
        return one_or_all(each)

    @property
    def acceleration(self) -> Value:
        """The constant that BCa intervals use: a sixth of the influence values' skewness."""
        return as_value(self._by_unit("acceleration").acceleration, self._scalar)

    @property
    def labels(self) -> tuple[str, ...]:
        """The name of each component."""
        return self._jackknife.labels

    def _errors(self) -> Floats:
        scaled, unit = self._jackknife.covariance(diagonal=True)
        return np.sqrt(scaled) * unit

    def _by_unit(self, name: str) -> Jackknife:
        if isinstance(self._jackknife, DeleteD):
            raise ValueError(
                f"The delete-d jackknife has no {name}, since its deletions overlap, and nor has "
                'the block jackknife. Use method="delete-1" or "grouped".'
            )
        return self._jackknife

    def _shown(self, each: Sequence[Floats]) -> Floats | tuple[Floats, ...]:
        """Turn each sample's (components, deletions) into what the user sees."""
        if isinstance(self._jackknife, Jackknife):
            pairs = zip(self._jackknife.deletions, each, strict=True)
            each = [d.design.in_user_order(v) if d.group is None else v for d, v in pairs]
        return one_or_all([values[0] if self._scalar else values.T for values in each])

    def _frame_columns(self) -> Columns:
        numbers = attributes(self, "estimate", "bias", "standard_error", "mc_error")
        return {"label": self.labels, **numbers}

    def _sheet(self) -> Sheet:
        jackknife, errors, rows = self._jackknife, self._errors(), []
        zero = np.zeros(len(errors))
        mc_errors = jackknife.mc_error() if isinstance(jackknife, DeleteD) else (zero, zero)
        columns = list(zip((self._bias, errors), mc_errors, strict=True))
        for j, label in enumerate(self.labels):
            cells = [
                rounded(v[j], steady(mc_error[j], errors[j]) if mc_error[j] else errors[j] / 1000)
                for v, mc_error in columns
            ]
            rows.append([label, significant(self._estimate[j], errors[j] / 1000), *cells])
        return Sheet(self._title, ["", "estimate", "bias", "std. error"], rows, self.notes)


def one_or_all(arrays: Sequence[Array]) -> Array | tuple[Array, ...]:
    """Return a lone sample's array, or a tuple of several; all read-only."""
    values = tuple(map(read_only, arrays))
    return values[0] if len(values) == 1 else values
