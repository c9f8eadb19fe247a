"""The replicates that `bootstrap` returns follow the bootstrap distribution, by whichever route."""

import itertools
from collections import Counter

import numpy as np
import pytest
from distributions import assert_same_distribution
from oracles import CASES, columns_for, on_rows, unwarned
from scipy import stats

from bootjack import bootstrap, resample
from bootjack import estimators as es

pytestmark = pytest.mark.filterwarnings("ignore::bootjack.BootstrapWarning")


def multisets(units):
    """Count every ordered draw from `units`, and return the distinct ones with their chances."""
    seen = Counter(tuple(sorted(d)) for d in itertools.product(units, repeat=len(units)))
    return [(draw, count / len(units) ** len(units)) for draw, count in seen.items()]


def enumerate_design(strata):
    """Return every resample's rows and its chance; a stratum is a list of tuples of rows."""
    draws = list(itertools.product(*map(multisets, strata)))
    rows = [[row for units, _ in draw for unit in units for row in unit] for draw in draws]
    return rows, [np.prod([chance for _, chance in draw]) for draw in draws]


DESIGNS = {
    "rows": ({}, [[(0,), (1,), (2,), (3,), (4,)]]),
    "strata": ({"strata": list("baabb")}, [[(1,), (2,)], [(0,), (3,), (4,)]]),
    "clusters": ({"clusters": [7, 3, 7, 5, 3, 5, 7]}, [[(0, 2, 6), (1, 4), (3, 5)]]),
    "both": (
        {"strata": list("abababa"), "clusters": [0, 1, 2, 3, 0, 1, 4]},
        [[(0, 4), (2,), (6,)], [(1, 5), (3,)]],
    ),
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("name", CASES)
def test_distribution_equals_enumeration(name, design):
    statistic, oracle = CASES[name]
    options, strata = DESIGNS[design]
    columns = columns_for(name, sum(len(unit) for stratum in strata for unit in stratum))
    rows, chances = enumerate_design(strata)
    count = 1500 if name in ("callable", "joint rows") else 8000
    result = bootstrap(columns, statistic, paired=True, n_resamples=count, rng=0, **options)
    assert_same_distribution(result.replicates, on_rows(oracle, columns, rows), chances)


@pytest.mark.parametrize("name", ["mean", "median", "mad", "callable"])
@pytest.mark.parametrize("design", ["rows", "both"])
def test_samples_are_independent(name, design):
    statistic, oracle = CASES[name]
    options, strata = DESIGNS[design]
    (x,) = columns_for(name, sum(len(unit) for stratum in strata for unit in stratum))
    rows, chances = enumerate_design(strata)
    other_rows, other_chances = enumerate_design([[(0,), (1,), (2,)]])
    outcomes = np.subtract.outer(on_rows(oracle, [x], rows), on_rows(oracle, [x[:3]], other_rows))
    options = {option: (labels, None) for option, labels in options.items()}
    gap = es.difference(statistic)
    result = bootstrap((x, x[:3]), gap, paired=False, n_resamples=4000, rng=0, **options)
    assert_same_distribution(
        result.replicates, outcomes.ravel(), np.outer(chances, other_chances).ravel()
    )


@pytest.mark.parametrize("design", DESIGNS)
def test_resample_follows_the_design(design):
    options, strata = DESIGNS[design]
    x = 8.0 ** np.arange(sum(len(unit) for stratum in strata for unit in stratum))
    rows, chances = enumerate_design(strata)
    with unwarned():
        sums = [drawn.sum() for drawn in resample(x, 2000, rng=0, **options)]
    assert_same_distribution(sums, on_rows(np.sum, [x], rows), chances)


def assert_binomial(counts, n, p):
    assert_same_distribution(counts, np.arange(n + 1.0), stats.binom.pmf(np.arange(n + 1), n, p))


@pytest.mark.parametrize(("n", "ones"), [(200, 100), (1000, 300), (1000, 20), (11_037, 104)])
def test_tied_data_are_binomial(n, ones):
    x = np.random.default_rng(0).permutation(n) < ones
    assert_binomial(bootstrap(x, "sum", rng=0).replicates, n, ones / n)
    share = np.arange(n + 1) / n
    chances = stats.binom.pmf(np.arange(n + 1), n, ones / n)
    assert_same_distribution(bootstrap(x, "var", rng=0).replicates, share * (1 - share), chances)


def test_tied_pairs_keep_their_cells():
    x, y = np.repeat([[0, 0, 1, 1], [0, 1, 0, 1]], [400, 150, 30, 220], axis=1)
    sums = bootstrap(
        (x, y), es.of_means(lambda x, y: (x, y, x * y), lambda *m: m), paired=True, rng=0
    )
    first, second, both = 800 * sums.replicates.T
    for counts, size in [(both, 220), (first - both, 30), (second - both, 150)]:
        assert_binomial(counts, 800, size / 800)


@pytest.mark.parametrize("zeros", [0, 20_000])
@pytest.mark.parametrize("where", ["first", "last", "spread"])
def test_blocks_of_many_rows(where, zeros):
    """Distinct tiny values defeat the shortcut for ties, and vanish when the sum is rounded."""
    n = 40_001
    x = np.random.default_rng(0).random(n) * 1e-7
    x[:zeros] = 0
    x[{"first": slice(40), "last": slice(-40, None), "spread": slice(7, None, 1000)}[where]] = 1
    assert_binomial(bootstrap(x, "sum", n_resamples=1500, rng=0).replicates.round(), n, 40 / n)


def test_median_of_many_rows():
    n = 1001
    below = stats.binom.sf(n // 2, n, np.arange(n + 1) / n)
    result = bootstrap(np.arange(n)[::-1], "median", rng=0)
    assert_same_distribution(result.replicates, np.arange(n), np.diff(below))


@pytest.mark.parametrize("name", ["var", "skew", "kurtosis", "moments"])
@pytest.mark.parametrize("x", [[1, 1.5, 2.25, 1e12], [0, 0.5, 1e9, 1e9 + 0.25]])
def test_resamples_far_from_the_centre_keep_their_digits(name, x):
    statistic, oracle = CASES[name]
    rows, chances = enumerate_design([[(i,) for i in range(4)]])
    replicates = bootstrap(x, statistic, rng=0).replicates
    outcomes = on_rows(oracle, [np.array(x)], rows)
    if name == "moments":
        replicates, outcomes = replicates[:, 1::2], outcomes[:, 1::2]
    # The oracle's own mean is rounded, by up to 1e-7 of the spread.
    nearest = np.isclose(replicates[:, None], outcomes, rtol=1e-5, atol=1e-5, equal_nan=True)
    nearest = nearest.reshape(len(replicates), len(outcomes), -1).all(axis=2)
    assert nearest.any(axis=1).all()
    kinds = nearest.argmax(axis=1)
    same = np.isclose(outcomes[:, None], outcomes, rtol=1e-5, atol=1e-5, equal_nan=True)
    assert_same_distribution(
        kinds, same.reshape(len(outcomes), len(outcomes), -1).all(axis=2).argmax(axis=1), chances
    )
