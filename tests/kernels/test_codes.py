"""The public lists of compositions and bit strings, against their recursive definitions."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bootjack.kernels import composition_probabilities, compositions, gray_code

ORDERS = ["gray", "lexicographic"]


def listed(n, m, order):
    if n == 1:
        return [[m]]
    return [
        [*head, last]
        for last in range(m + 1)
        for head in listed(n - 1, m - last, order)[:: -1 if order == "gray" and last % 2 else 1]
    ]


@pytest.mark.parametrize("order", ORDERS)
def test_every_small_list_from_every_start(order):
    for n, m in itertools.product(range(1, 7), range(7)):
        expected = listed(n, m, order)
        assert compositions(n, m=m, order=order).tolist() == expected
        for start in range(len(expected) + 1):
            stretch = compositions(n, m=m, order=order, start=start, count=4)
            assert stretch.tolist() == expected[start : start + 4]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("n", "m", "start"),
    [(20, 20, 6 * 10**10), (300, 300, 2**63 - 2000), (3, 2**31 - 1, 10**18), (500, 2, 10**5)],
)
def test_far_positions(order, n, m, start):
    rows = compositions(n, m=m, order=order, start=start, count=1000)
    assert_array_equal(rows[-1:], compositions(n, m=m, order=order, start=start + 999, count=1))
    assert rows.min() >= 0
    assert (rows.sum(axis=1) == m).all()
    if order == "gray":
        assert (np.abs(np.diff(rows, axis=0)).sum(axis=1) == 2).all()
    else:
        assert_array_equal(np.lexsort(rows.T), np.arange(1000))


def test_the_end_of_a_long_list():
    assert compositions(20, start=math.comb(39, 20) - 1).tolist() == [[0] * 19 + [20]]


@pytest.mark.parametrize(("n", "m"), [(1, 3), (3, 0), (3, 7), (5, 5), (6, 2)])
def test_probabilities_count_resamples(n, m):
    draws = itertools.product(range(n), repeat=m)
    tally = Counter(tuple(map(drawn.count, range(n))) for drawn in draws)
    rows = compositions(n, m=m)
    expected = [tally[tuple(row)] / n**m for row in rows.tolist()]
    assert_allclose(composition_probabilities(rows), expected, rtol=1e-13)


def test_many_probabilities_add_up():
    assert math.fsum(composition_probabilities(compositions(10))) == pytest.approx(1, abs=1e-13)


def test_the_binary_code_is_reflected():
    expected = [[]]
    for n in range(1, 9):
        expected = [[0, *row] for row in expected] + [[1, *row] for row in expected[::-1]]
        assert gray_code(n).tolist() == expected
        assert gray_code(n, start=2, count=9).tolist() == expected[2:11]
    assert gray_code(70, start=2**63 - 1, count=2).tolist() == [
        [0] * 7 + [1] + [0] * 62,
        [0] * 6 + [1, 1] + [0] * 62,
    ]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: compositions(15), ValueError, "77,558,760 rows"),
        (lambda: compositions(10**7), ValueError, "1 GiB"),
        (lambda: gray_code(40), ValueError, "1 GiB"),
        (lambda: compositions(0), ValueError, "n must be"),
        (lambda: compositions(3.0), TypeError, "n must be"),
        (lambda: compositions(3, m=-1), ValueError, "m must be"),
        (lambda: compositions(3, order="grey"), ValueError, "Did you mean 'gray'"),
        (lambda: compositions(3, start=11), ValueError, "start must be from 0 to 10"),
        (lambda: gray_code(3, count=-1), ValueError, "count must be"),
        (lambda: composition_probabilities([[0.5, 1]]), TypeError, "integers"),
        (lambda: composition_probabilities([1, 2]), ValueError, "shape"),
        (lambda: composition_probabilities([[-1, 2]]), ValueError, "negative"),
        (lambda: composition_probabilities(np.ma.masked_less([[1, 2]], 2)), ValueError, "masked"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
