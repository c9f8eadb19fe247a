"""Properties that hold for any data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import CASES, ONE_COLUMN

from bootjack import bootstrap, jackknife

pytestmark = pytest.mark.filterwarnings("ignore::bootjack.BootstrapWarning")
METHODS = ["normal", "percentile", "basic", "bc", "bca", "studentized"]
FEW = {"n_resamples": 99, "rng": 0}
#: How many times each statistic takes up a shift, and the power with which it takes up a scale.
DEGREES = {
    **dict.fromkeys(["mean", "median", "max", "trimmed"], (1, 1)),
    **dict.fromkeys(["std", "iqr", "mad"], (0, 1)),
    "var": (0, 2),
}
samples = st.lists(st.integers(-50, 50), min_size=3, max_size=20).map(np.array)


@given(
    samples, st.sampled_from(list(DEGREES)), st.integers(-(10**4), 10**4), st.integers(-200, 200)
)
def test_shift_and_scale(x, name, shift, exponent):
    statistic, (carried, power), scale = CASES[name][0], DEGREES[name], 3 * 2.0**exponent
    plain, moved = (bootstrap(v, statistic, **FEW) for v in (x, (x + shift) * scale))
    assert_allclose(moved.standard_error / scale**power, plain.standard_error, atol=1e-8)
    for method in METHODS[:-1]:
        ends = np.divide(moved.interval(0.8, method), scale**power) - carried * shift
        assert_allclose(ends, plain.interval(0.8, method), atol=1e-6)


@settings(max_examples=40)
@given(samples, st.sampled_from(["mean", "var", "std"]), st.sampled_from(METHODS))
def test_a_column_gets_the_same_beside_another(x, name, method):
    both = bootstrap(np.column_stack([x, x**2 * 1e9]), name, **FEW)
    alone = bootstrap(x, name, **FEW)
    assert_allclose(both.replicates[:, 0], alone.replicates, atol=1e-9)
    ends = np.array(both.interval(0.8, method))[:, 0]
    assert_allclose(ends, alone.interval(0.8, method), atol=1e-6)


@settings(max_examples=40)
@given(samples, st.sampled_from(list(DEGREES)), st.randoms())
def test_the_jackknife_ignores_the_order_of_rows(x, name, random):
    order = random.sample(range(len(x)), len(x))
    plain, shuffled = (jackknife(v, CASES[name][0]) for v in (x, x[order]))
    assert_allclose(shuffled.influence, plain.influence[order], atol=1e-8)


numbers = st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([0.0, 1.0])


@settings(max_examples=150)
@given(
    st.lists(st.tuples(numbers, numbers, st.integers(0, 3)), min_size=2, max_size=8),
    st.sampled_from(list(CASES)),
    st.sets(st.sampled_from(["strata", "clusters"])),
)
def test_any_finite_data_give_a_result_or_a_plain_refusal(rows, name, design):
    x, y, labels = np.array(rows).T
    options = {key: labels % 2 if key == "strata" else labels for key in design}
    data, statistic = (x,) if name in ONE_COLUMN else (x, y), CASES[name][0]
    refusals = ["finite on the data", "finite numbers", "must be 0 and 1", "2 distinct labels"]
    try:
        result = bootstrap(data, statistic, paired=True, n_resamples=20, rng=0, **options)
    except ValueError as error:
        if not any(words in str(error) for words in refusals):
            raise
        return
    for method in METHODS:
        low, high = interval = result.interval(0.5, method)
        assert np.all(np.less_equal(low, high)) or any("not finite" in n for n in interval.notes)
    other = jackknife(data, statistic, paired=True, **options)
    assert_array_equal(other.estimate, result.estimate)
    for each in (result, other):
        assert each.covariance.shape == (len(each.labels),) * 2
        assert "std. error" in repr(each)
