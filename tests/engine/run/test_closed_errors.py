"""The bootstrap-t of means and spreads, against standard errors found from each resample."""

import numpy as np
import pytest

from bootjack import bootstrap, bootstrap_many, estimators
from bootjack.kernels import _errors

B = 399
pytestmark = pytest.mark.filterwarnings("ignore::bootjack.BootstrapWarning")


def of_mean(x):
    return x.std(ddof=1) / np.sqrt(len(x))


def of_variance(x):
    return of_mean(np.square(x - x.mean()))


CASES = {
    "mean": ("mean", 1, lambda x: (x.mean(), of_mean(x))),
    "sum": ("sum", 1, lambda x: (x.sum(), len(x) * of_mean(x))),
    "var": (estimators.var(ddof=1), 1, lambda x: (x.var(ddof=1), of_variance(x) * 20 / 19)),
    "std": ("std", 1, lambda x: (x.std(), of_variance(x) / 2 / x.std())),
    "difference": (
        estimators.difference("mean"),
        2,
        lambda x, y: (x.mean() - y.mean(), np.hypot(of_mean(x), of_mean(y))),
    ),
}


@pytest.mark.parametrize("kind", ["plain", "tied", "shifted", "outlier"])
@pytest.mark.parametrize("name", CASES)
def test_limits_are_those_of_plain_formulas(name, kind):
    (statistic, samples, plain), rng = CASES[name], np.random.default_rng(0)
    x, y = rng.gamma(2, size=(4, 20)), 100 * rng.normal(size=(4, 13))
    x = {"plain": x, "tied": x.round(), "shifted": x + 1e5, "outlier": x}[kind]
    x[:, 0] *= 1e4 if kind == "outlier" else 1
    arrays, options = (x, y)[:samples], {"n_resamples": B, "paired": False if samples > 1 else None}
    result = bootstrap_many(arrays, statistic, rng=1, **options)
    first, second = np.random.default_rng(1), np.random.default_rng(1)
    for i, data in enumerate(zip(*arrays, strict=True)):
        drawn = bootstrap(data, lambda *each: np.array(plain(*each)), rng=first, **options)
        (estimate, error), (values, errors) = drawn.estimate, drawn.replicates.T
        single = bootstrap(data, statistic, rng=second, **options)
        # A resample of two values in equal numbers gives a variance no error.
        with np.errstate(divide="ignore"):
            t = np.sort((values - estimate) / errors)
        # Far tails are selected, and others sorted.
        for level, rank in (0.95, 10), (0.75, 50), (0.5, 100):
            expected = estimate - error * t[[B - rank, rank - 1]]
            low, high = result.interval(level, "studentized")
            assert (low[i], high[i]) == tuple(single.interval(level, "studentized"))
            np.testing.assert_allclose([low[i], high[i]], expected, rtol=1e-8)


def test_an_error_that_has_lost_its_digits_is_undefined():
    # Four draws: all 1, and then 0, 0, 1, 1.
    sums, zero, one = np.array([[[4.0, 2.0]], [[4.0, 2.0]]]), np.zeros(1), np.ones(1)
    table = _errors.of_means([(sums, 4, 1, zero, 4, one)], 1e-6)[:, 0]
    np.testing.assert_allclose(table, [[1, 0.5], [np.nan, 12**-0.5]])


def test_the_kernels_check_their_shapes():
    sums, one = np.ones((5, 1, 6)), np.ones(1)
    for parts in [], [(sums[:1], 4, 1, one, 4, one)], [(sums[..., ::2], 4, 1, one, 4, one)]:
        with pytest.raises(ValueError, match=r"parts|sums must"):
            _errors.of_means(parts, 1e-6)
    with pytest.raises(ValueError, match="constants"):
        _errors.of_spread(sums, 4, one, np.ones(2), one, 0.9, True, 1e-6)
