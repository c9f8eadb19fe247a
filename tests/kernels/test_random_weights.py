"""Dirichlet and Poisson weights, and sums under them, against draws made one at a time."""

import math
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plain_draws import Replicate, address_of

from bootjack.kernels._generators import (
    dirichlet_sums,
    dirichlet_weights,
    poisson_sums,
    poisson_weights,
)
from bootjack.kernels._stream import Stream

STREAM = Stream(0x0123456789ABCDEF, 0xFEDCBA9876543210, 1, 2, 3)
# About a tile of 512 rows: strata that share one, fill one, and need several.
STRATA = [[1], [2], [31], [512], [513], [2501], [1, 3, 1, 508, 2, 511, 1030, 1, 600, 7]]
ROWS = [1, 2, 3, 7, 8, 9, 511, 512, 513, 2501]


def table(header, name):
    text = (Path(__file__).parents[2] / "csrc" / "random" / header).read_text()
    return [
        float(x) for x in re.search(rf"{name}\[.*?\{{(.*?),\s*\}}", text, re.DOTALL)[1].split(",")
    ]


# test_variates.py recomputes these.
EDGES = table("ziggurat.h", "bj_exponential_edges")


def uniform(replicate):
    return ((replicate.word() >> 12) + 0.5) / 2**52


def exponential(replicate, paths):
    word = replicate.word()
    outer, inner = EDGES[word % 256], EDGES[word % 256 + 1]
    x = (word >> 11 | 1) / 2**53 * outer
    if x < inner:
        return x
    if word % 256 == 0:
        paths["tail"] += 1
        return inner + exponential(replicate, paths)
    bottom, top = math.exp(x - outer), math.exp(x - inner)
    stands = bottom + uniform(replicate) * (top - bottom) < 1
    paths[stands] += 1
    return x if stands else exponential(replicate, paths)


def plain_dirichlet(replicate, sizes, paths):
    weights = []
    for size in sizes:
        drawn = np.array([exponential(replicate, paths) for _ in range(size)])
        weights.extend(drawn * (size / drawn.cumsum()[-1]) if size > 1 else [1])
    return weights


def quantile(u):
    mass, count = 0.36787944117144232160, 0
    while u > mass and count < 20:
        u, mass, count = u - mass, mass / (count + 1), count + 1
    return count


def plain_poisson(replicate, n):
    counts = []
    while len(counts) < n:
        for cell in replicate.word().to_bytes(8, "little")[: n - len(counts)]:
            settled = quantile(cell / 256) == quantile((cell + 1) / 256)
            counts.append(quantile((cell + (0 if settled else uniform(replicate))) / 256))
    return counts if any(counts) else plain_poisson(replicate, n)


def dirichlet(sizes, count, start=0, stream=STREAM):
    dirichlet_weights(stream, start, sizes, out := np.empty((count, sum(sizes))))
    return out


def poisson(n, count, start=0, stream=STREAM):
    poisson_weights(stream, start, out := np.empty((count, n), np.int32))
    return out


def features_of(count, n):
    return np.random.default_rng(n).random((count, n))


def exact_sums(weights, features):
    return [[math.fsum((w * f).tolist()) for w in weights] for f in features]


@pytest.mark.parametrize("sizes", STRATA, ids=str)
def test_dirichlet_weights_are_those_of_plain_draws(sizes):
    paths = Counter()
    expected = [plain_dirichlet(Replicate(STREAM, 5 + b), sizes, paths) for b in range(43)]
    for count in 1, 2, 3, 9, 43:
        assert_array_equal(dirichlet(sizes, count, 5), expected[:count])
    assert len(paths) == 3 or sum(sizes) < 2000


@pytest.mark.parametrize("n", ROWS)
def test_poisson_weights_are_those_of_plain_draws(n):
    expected = [plain_poisson(Replicate(STREAM, 5 + b), n) for b in range(43)]
    for count in 1, 2, 3, 9, 43:
        assert_array_equal(poisson(n, count, 5), expected[:count])


def starting_with(first, second):
    """Return a stream and a replicate whose first two words are these."""
    b, counter = 5, 9
    c = (second - b - counter - 1) * pow(9, -1, 2**64) % 2**64
    number, *address = address_of([(first - b - counter) % 2**64, b, c, counter], STREAM[:2])
    stream = Stream(*STREAM[:2], *address)
    replicate = Replicate(stream, number)
    assert (replicate.word(), replicate.word()) == (first, second)
    return stream, number


@pytest.mark.parametrize("layer", [1, 2, 40, 128, 254, 255])
@pytest.mark.parametrize("depth", [1e-13, 1e-6, 0.3, 0.9, 1 - 1e-9])
def test_points_just_under_and_over_the_curve(layer, depth):
    outer, inner = EDGES[layer : layer + 2]
    x = inner + depth * (outer - inner)
    height = 1 - math.expm1(inner - x) / math.expm1(inner - outer)
    for shift in -1e-3, -1e-6, -1e-11, 1e-11, 1e-6, 1e-3:
        u = min(max(height + shift, 0), 1 - 1e-16)
        stream, b = starting_with(int(x / outer * 2**56) << 8 | layer, int(u * 2**64))
        expected = plain_dirichlet(Replicate(stream, b), [4], Counter())
        assert_array_equal(dirichlet([4], 8, b - 2, stream)[2], expected)


@pytest.mark.parametrize("cells", [[255] * 8, [94, 188, 235, 251, 255, 94, 0, 188], [0] * 7 + [94]])
def test_words_with_many_open_cells_and_far_tails(cells):
    for place in 0, *(2**64 - 2**k for k in range(0, 64, 3)):
        stream, b = starting_with(int.from_bytes(bytes(cells), "little"), place)
        for n in 1, 7, 20:
            expected = plain_poisson(Replicate(stream, b), n)
            assert_array_equal(poisson(n, 8, b - 2, stream)[2], expected)


def test_the_steps_are_where_the_quantile_rises():
    *steps, last = np.array(table("poisson.h", "bj_poisson_steps")) / 256
    for k, step in enumerate(steps):
        assert (quantile(step), quantile(math.nextafter(step, 2))) == (k, k + 1)
    assert (last, quantile(1)) == (1, len(steps))


@pytest.mark.parametrize("width", [1, 2, 3, 10])
@pytest.mark.parametrize("sizes", STRATA, ids=str)
def test_dirichlet_sums_are_of_those_weights_in_any_batch(sizes, width):
    features = features_of(width, sum(sizes))
    sums = dirichlet_sums(STREAM, 0, 43, sizes, features)
    assert_allclose(sums, exact_sums(dirichlet(sizes, 43), features), rtol=1e-14)
    for b, count in (0, 1), (7, 2), (3, 19):
        part = dirichlet_sums(STREAM, b, count, sizes, features[-2:])
        assert_array_equal(part, sums[-2:, b : b + count])


@pytest.mark.parametrize("width", [1, 2, 3, 10])
@pytest.mark.parametrize("n", ROWS)
def test_poisson_sums_are_of_those_weights_in_any_batch(n, width):
    features, weights = features_of(width, n), poisson(n, 43)
    sums, totals = poisson_sums(STREAM, 0, 43, features)
    assert_allclose(sums, exact_sums(weights, features), rtol=1e-14)
    assert_array_equal(totals, weights.sum(axis=1))
    for b, count in (0, 1), (7, 2), (3, 19):
        part, _ = poisson_sums(STREAM, b, count, features[-2:])
        assert_array_equal(part, sums[-2:, b : b + count])


def everything():
    sizes = STRATA[-1]
    features = features_of(11, n := sum(sizes))
    sums = dirichlet_sums(STREAM, 0, 203, sizes, features), *poisson_sums(STREAM, 0, 203, features)
    return b"".join(a.tobytes() for a in [dirichlet(sizes, 203), poisson(n, 203), *sums])


@pytest.mark.parametrize("backend", ["portable", "avx2"])
def test_narrower_back_ends_give_the_same_bits(backend):
    code = "import sys, test_random_weights as t; sys.stdout.buffer.write(t.everything())"
    settings = {"BOOTJACK_SIMD": backend, "PYTHONPATH": os.pathsep.join(sys.path)}
    worker = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | settings, stdout=subprocess.PIPE, check=True
    )
    assert worker.stdout == everything()


def test_no_replicates_and_no_features():
    assert dirichlet([3], 0).shape == poisson(3, 0).shape == (0, 3)
    for count, width in (0, 2), (5, 0):
        features = np.ones((width, 600))
        assert dirichlet_sums(STREAM, 0, count, [600], features).shape == (width, count)
        sums, totals = poisson_sums(STREAM, 0, count, features)
        assert sums.shape == (width, count)
        assert_array_equal(totals, poisson(600, count).sum(axis=1))


@pytest.mark.parametrize("sizes", [[], [4], [6], [0, 5], [7, -2], [2**62] * 4 + [5]], ids=str)
def test_strata_must_cover_the_rows(sizes):
    with pytest.raises(ValueError, match="add up to 5"):
        dirichlet_sums(STREAM, 0, 3, sizes, np.ones((2, 5)))
    with pytest.raises(ValueError, match="add up to 5"):
        dirichlet_weights(STREAM, 0, sizes, np.ones((2, 5)))


@pytest.mark.parametrize(
    ("count", "features", "message"),
    [
        (-1, np.ones((2, 5)), "negative dimensions"),
        (3, np.ones((2, 0)), "at least one row|add up to 0"),
        (3, np.ones((5, 2)).T, "contiguous"),
        (3, np.ones((2, 5), np.float32), "dtype"),
        (3, np.ones(5), "dimensions"),
    ],
)
def test_bad_arguments_are_refused(count, features, message):
    with pytest.raises(ValueError, match=message):
        dirichlet_sums(STREAM, 0, count, [5], features)
    with pytest.raises(ValueError, match=message):
        poisson_sums(STREAM, 0, count, features)
