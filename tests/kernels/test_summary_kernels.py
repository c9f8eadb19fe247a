"""The kernels that summarize data and influence values, against plain Python and numpy."""

from collections import Counter

import numpy as np
import pytest

from bootjack.engine.plan._cells import is_binary
from bootjack.engine.plan._ties import find_ties
from bootjack.kernels import _influence, _scaling, _serial, _tails
from bootjack.kernels._ties import Tally


def tied_table(n, width, levels, share):
    rng = np.random.default_rng(n + width)
    table = rng.integers(-1, levels - 1, (n, width)) * rng.choice([-1.0, 1.0], (n, width))
    table[rng.random(n) > share] += rng.normal(size=width)
    table[rng.random(n) > share, 0] = np.nan
    return np.where(np.isnan(table), rng.normal(size=table.shape), table)


@pytest.mark.parametrize("width", [1, 2, 4])
@pytest.mark.parametrize(("n", "share"), [(1, 1), (2, 0), (700, 1), (9000, 0.6), (9000, 0)])
def test_a_tally_counts_each_row_and_takes_both_zeros_for_one(n, width, share):
    table = tied_table(n, width, 3, share)
    rows = list(map(tuple, table.tolist()))
    counts, tally = Counter(rows), Tally(table)
    firsts = {row: i for i, row in reversed(list(enumerate(rows)))}
    found = sorted(zip(tally.firsts.tolist(), tally.counts.tolist(), strict=True))
    assert found == sorted((firsts[row], count) for row, count in counts.items())
    assert tally.rare_rows(5).tolist() == [i for i, row in enumerate(rows) if counts[row] < 5]


@pytest.mark.parametrize("share", [1, 0.8])
@pytest.mark.parametrize("width", [1, 2])
def test_heavy_ties_follow_the_light_rows_in_order_of_the_last_column(width, share):
    table = tied_table(5000, width, 4, share)
    rows = [tuple(row[::-1]) for row in table.tolist()]
    counts = Counter(rows)
    heavy = sorted(row for row in counts if counts[row] >= 96)
    light = [i for i, row in enumerate(rows) if counts[row] < 96]
    ties = find_ties([table[:, [j]] for j in range(width)])
    assert ties.rows.tolist() == light + [rows.index(row) for row in heavy]
    assert ties.atoms.tolist() == [counts[row] for row in heavy]


@pytest.mark.parametrize("odd", [2, -1, 0.5, 5e-324, 1 - 2**-53, np.inf, np.nan])
@pytest.mark.parametrize("at", [0, 255, 256, 1000])
def test_one_other_value_makes_a_column_not_binary(at, odd):
    values = np.resize([0.0, 1.0, -0.0], 1001)
    assert is_binary(values, None)
    values[at] = odd
    assert not is_binary(values, None)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("moved", [(0, 1), (1e9, 1), (0, 1e-100)])
@pytest.mark.parametrize("n", [2, 7, 1002])
def test_a_base_is_a_view_only_if_nothing_is_shifted_or_scaled(n, moved, order):
    table = np.array(np.cos(np.arange(2 * n) * 1.7).reshape(n, 2), order=order)
    table[:, 1] = moved[0] + moved[1] * table[:, 1]
    base, centre, scale, typical, *_ = _scaling.scale(table)
    assert base.flags.c_contiguous
    np.testing.assert_array_equal(centre + scale * base, table.T)
    np.testing.assert_allclose(typical[:, 0], np.abs(table).mean(axis=0), 1e-13)
    assert np.shares_memory(base, table) == (order == "F" and moved == (0, 1))


@pytest.mark.parametrize("lags", [1, 2, 9])
@pytest.mark.parametrize("n", [21, 500])
def test_autocorrelations_are_sums_over_pairs(n, lags):
    raw = np.random.default_rng(n).standard_t(3, (2, n)).cumsum(axis=1)
    raw -= raw.mean(axis=1, keepdims=True)
    series = _serial.drawn_in(raw, 1.5)
    sizes, values = _serial.autocorrelations(series, lags, 0.01, 0.0)
    for x, own, size, value in zip(raw, series, sizes, values, strict=True):
        x = np.clip(x / np.abs(x).mean(), -1.5, 1.5)
        np.testing.assert_allclose(own, x := x - x.mean(), atol=1e-13)
        products = np.array([x[i] * x[max(0, i - lags) : i].sum() for i in range(n)]) / (x @ x)
        assert value == pytest.approx(products.sum() + lags / n - 0.01)
        assert size == pytest.approx(abs(value) / max(products @ products, lags / n) ** 0.5)


@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
def test_degrees_of_freedom_follow_the_kurtosis_of_each_stratum(unit):
    rng = np.random.default_rng(0)
    strata = [rng.lognormal(size=203) - 1.6, rng.uniform(-1, 1, 9), rng.normal(size=2)]
    sizes, x = np.array([203, 9, 2]), np.concatenate(strata)
    (largest, squares, cubes), sums = _influence.scaled_powers(unit * x[np.newaxis], sizes)
    assert largest == unit * np.abs(x).max()
    assert cubes / squares**1.5 == pytest.approx((x**3).sum() / (x @ x) ** 1.5)
    variances = np.array([s @ s for s in strata]) * sizes / (sizes - 1)
    kurtoses = np.array([np.mean(s**4) / np.mean(s**2) ** 2 for s in strata])
    own = 1 / np.maximum((kurtoses - 1) / (2 * sizes), 1 / (sizes - 1))
    expected = (variances.sum() / (x @ x)) ** 0.5, variances.sum() ** 2 / (variances**2 / own).sum()
    np.testing.assert_allclose(_influence.expansions(sums, sizes)[:, 0], expected)
    with pytest.raises(ValueError, match="add up"):
        _influence.scaled_powers(x[np.newaxis], sizes + 1)


@pytest.mark.parametrize("shape", [-0.5, 0.01, 0.5, 2])
@pytest.mark.parametrize("n", [3, 17, 1200])
def test_a_pareto_shape_is_that_of_zhang_and_stephens(n, shape):
    x = np.sort(np.random.default_rng(n).random(n) ** -shape - 1) / shape
    x.sort()
    thetas = 1 / x[-1] + (1 - np.sqrt(40 / (np.arange(1, 41) - 0.5))) / (3 * x[(n + 2) // 4 - 1])
    ks = -np.log1p(-np.outer(thetas, x)).mean(axis=1)
    profile = n * (np.log(thetas / ks) + ks - 1)
    theta = np.average(thetas, weights=np.exp(profile - profile.max()))
    found = _tails.pareto_shapes(np.array([np.append(np.zeros(5), x), np.zeros(n + 5)]))
    np.testing.assert_allclose(found, [np.log1p(-theta * x).mean(), np.nan], 1e-9)


@pytest.mark.parametrize("levels", [1, 2, 8, 9, 40])
def test_a_tally_finds_the_values_that_first_come_late(levels):
    column = np.random.default_rng(levels).integers(levels, size=3000) * 1.0
    column[[256, 1500, 2999]] = -0.0, -1, -2
    _, firsts, counts = np.unique(column, return_index=True, return_counts=True)
    tally = Tally(column[:, np.newaxis])
    order = column[tally.firsts].argsort()
    np.testing.assert_array_equal([tally.firsts[order], tally.counts[order]], [firsts, counts])


def test_values_that_collide_without_the_salt_are_spread_over_the_slots():
    words = np.arange(1, 20_000, dtype=np.uint64) * np.uint64(pow(0x9E3779B97F4A7C15, -1, 2**64))
    values = (words ^ words >> np.uint64(32)).view(np.float64)
    tally = Tally(values[np.isfinite(values)][:, np.newaxis])
    # Rows are listed slot by slot, so those of one long chain would come in their own order.
    assert (tally.counts == 1).all()
    assert (np.diff(tally.firsts) < 0).any()
