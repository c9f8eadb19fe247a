"""Draws without replacement, against the uniform distribution on subsets."""

import itertools
import math

import numpy as np
import pytest
import scipy.stats

from bootjack.kernels._stream import Stream
from bootjack.schemes._subsets import AllSubsets, Subsets, count_subsets


def subsets(sizes, takes):
    return Subsets(Stream(1, 2), np.array(sizes), np.array(takes))


@pytest.mark.parametrize(
    ("sizes", "takes"), [([7], [3]), ([7], [5]), ([8], [4]), ([40], [2]), ([4, 2, 5], [1, 2, 3])]
)
def test_every_subset_is_equally_likely(sizes, takes):
    weights = subsets(sizes, takes).weights(0, 40_000)
    assert (np.add.reduceat(weights, np.cumsum([0, *sizes[:-1]]), axis=1) == takes).all()
    _, counts = np.unique(weights @ 2 ** np.arange(sum(sizes)), return_counts=True)
    assert len(counts) == math.prod(map(math.comb, sizes, takes))
    assert scipy.stats.chisquare(counts).pvalue > 1e-4


@pytest.mark.parametrize(("n", "m"), [(128, 64), (130, 33), (200, 77), (161, 120)])
def test_dense_subsets_have_uniform_units_and_hypergeometric_overlaps(n, m):
    weights = subsets([n], [m]).weights(0, 20_000)
    assert (weights.sum(axis=1) == m).all()
    scores = (weights.mean(axis=0) - m / n) ** 2 * 20_000 / (m / n * (1 - m / n))
    assert scipy.stats.chi2.sf(scores.sum() * (n - 1) / n, n - 1) > 1e-4
    for part in (weights[:, :64], weights[:, ::2], weights[:, -40:]):
        distribution = scipy.stats.hypergeom(n, m, part.shape[1])
        edges = np.unique(distribution.ppf(np.arange(1, 10) / 10))
        counts = np.bincount(edges.searchsorted(part.sum(axis=1)))
        expected = 20_000 * np.diff([0, *distribution.cdf(edges), 1])
        assert scipy.stats.chisquare(counts, expected).pvalue > 1e-4


@pytest.mark.parametrize("width", [1, 2, 3, 9])
@pytest.mark.parametrize(
    ("sizes", "takes"),
    [([1000], [500]), ([1000], [3]), ([1000], [997]), ([9, 3, 201, 50], [0, 3, 140, 31])],
)
def test_all_forms_see_the_same_subsets_in_any_batch(sizes, takes, width):
    sampler = subsets(sizes, takes)
    features = np.random.default_rng(0).normal(size=(width, sampler.n))
    indices, weights = sampler.indices(0, 20), sampler.weights(0, 20)
    assert np.array_equal(np.sort(indices), np.nonzero(weights)[1].reshape(20, -1))
    sums, total = sampler.summer(features)(0, 20)
    np.testing.assert_allclose(sums, features @ weights.T, atol=1e-11)
    assert total == sum(takes)
    assert np.array_equal(sampler.summer(features)(13, 2)[0], sums[:, 13:15])
    assert np.array_equal(sampler.indices(13, 2), indices[13:15])


@pytest.mark.parametrize(("n", "m"), [(10, 8), (150, 100)])
def test_an_outlier_that_is_left_out_leaves_no_rounding(n, m):
    sampler, features = subsets([n], [m]), np.array([[1e30, *range(n - 1)]] * 5)
    sums, _ = sampler.summer(features)(0, 100)
    np.testing.assert_allclose(sums, features @ sampler.weights(0, 100).T, rtol=1e-14)
    assert sums.min() < n * n


@pytest.mark.parametrize(("n", "m"), [(7, 3), (7, 5), (8, 4), (5, 5), (30, 1)])
def test_enumeration_lists_each_subset_once(n, m):
    listed = AllSubsets(n, m).indices(0, count_subsets(n, m, 100))
    assert sorted(map(tuple, listed.tolist())) == list(itertools.combinations(range(n), m))


def test_limits():
    assert count_subsets(10**9, 10**8, 9999) is None
    assert (count_subsets(8, 4, 70), count_subsets(8, 4, 69)) == (70, None)
    with pytest.raises(ValueError, match="takes must be"):
        subsets([3], [4])
