"""Chi-square tests of a sample against a known distribution."""

import numpy as np
from scipy.stats import chi2

LEVEL = 1e-4
TOLERANCE = 1e-9
# Far out in its tail, the chi-square distribution needs more than the customary five a cell.
LEAST_EXPECTED = 20


def assert_same_distribution(samples, values, probabilities):
    """Assert that `samples` are independent draws of `values` with these `probabilities`.

    An outcome is a number, or a row of numbers for a joint distribution. Values may repeat.
    Numbers within 1e-9 of each other (relatively so above 1, unless all are integers) count as one,
    as do NaNs.
    """
    samples, values = np.asarray(samples), np.asarray(values)
    probabilities = np.asarray(probabilities, dtype=float)
    assert len(samples) > 0, "no samples"
    assert samples.shape[1:] == values.shape[1:], "samples and values differ in shape"
    assert probabilities.shape == (len(values),), "need one probability for each value"
    assert abs(probabilities.sum() - 1) < 1e-6, f"probabilities sum to {probabilities.sum()}"

    outcomes = np.concatenate([values, samples]).reshape(len(values) + len(samples), -1)
    cells = np.zeros(len(outcomes), dtype=np.intp)
    for column in outcomes.T:
        labels = _label_equal_numbers(column)
        cells = np.unique(cells * (labels.max() + 1) + labels, return_inverse=True)[1]
    known, drawn = cells[: len(values)], cells[len(values) :]
    chances = np.bincount(known, probabilities, minlength=cells.max() + 1)
    impossible = samples[chances[drawn] == 0]
    assert len(impossible) == 0, f"{len(impossible)} impossible values, such as {impossible[0]}"
    assert_counts_fit(np.bincount(drawn, minlength=len(chances)), chances)


def assert_counts_fit(counts, probabilities):
    """Assert that `counts` are multinomial, pooling neighbouring cells that expect few."""
    counts, probabilities = np.asarray(counts), np.asarray(probabilities)
    assert not counts[probabilities == 0].any(), "impossible values"
    if np.count_nonzero(probabilities) == 1:
        return
    expected = probabilities * counts.sum()
    starts, held = [0], 0.0
    for cell, amount in enumerate(expected):
        held += amount
        if held >= LEAST_EXPECTED:
            starts.append(cell + 1)
            held = 0.0
    starts.pop()  # what is left over joins the last full cell
    assert len(starts) > 1, "too few samples to test this distribution"
    counts, expected = np.add.reduceat(counts, starts), np.add.reduceat(expected, starts)
    statistic, degrees_of_freedom = np.sum((counts - expected) ** 2 / expected), len(starts) - 1
    pvalue = chi2.sf(statistic, degrees_of_freedom)
    assert pvalue > LEVEL, (
        f"chi-square {statistic:.1f} on {degrees_of_freedom} degrees of freedom, p = {pvalue:.2g}"
    )


def _label_equal_numbers(numbers):
    distinct, inverse = np.unique(numbers, return_inverse=True)
    if numbers.dtype.kind != "f":
        return inverse
    same = np.isclose(distinct[1:], distinct[:-1], rtol=0, atol=TOLERANCE)
    same |= np.isclose(distinct[1:], distinct[:-1], rtol=TOLERANCE, atol=0)
    return np.concatenate([[0], np.cumsum(~same)])[inverse]
