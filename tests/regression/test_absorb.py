"""Absorbed effects, against explicit dummies and refits of explicit resamples."""

import pickle
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bootjack import BootstrapWarning, regression, resample, schemes

pytestmark = pytest.mark.filterwarnings("ignore::bootjack.BootstrapWarning")

_rng = np.random.default_rng(0)
N = 150
# The last three firms are singletons.
FIRM = _rng.permutation(np.append(_rng.integers(27, size=N - 3), [27, 28, 29]))
YEAR, SHIFT, TOWN = (_rng.integers(levels, size=N) for levels in (7, 3, 50))
X = _rng.normal(size=(N, 2)) + _rng.normal(size=(30, 2))[FIRM] + YEAR[:, None] / 3
Y = X @ [1, -2] + _rng.normal(size=30)[FIRM] + YEAR + _rng.normal(size=N) * (1 + np.abs(X[:, 0]))
EFFECTS = {
    "one": [FIRM],
    "few levels": [YEAR],
    "two": [YEAR, FIRM],
    "three": [FIRM, SHIFT, YEAR],
    "redundant": [FIRM // 3, FIRM],
    "disconnected": [FIRM, YEAR + 7 * (FIRM % 2)],
}
CLUSTERS = {"rows": None, "firm": FIRM, "industry": FIRM // 2, "year": YEAR, "town": TOWN}
RUN = {"n_resamples": 199, "rng": 1}
effects = pytest.mark.parametrize("absorb", EFFECTS.values(), ids=list(EFFECTS))
clusterings = pytest.mark.parametrize("clusters", CLUSTERS.values(), ids=list(CLUSTERS))


def with_dummies(x, factors):
    """Return x and then linearly independent dummies, which span the constant."""
    dummies = np.hstack([np.unique(f) == f[:, None] for f in factors]) * 1.0
    kept = []
    for column in dummies.T:
        if np.linalg.matrix_rank([*kept, column]) > len(kept):
            kept.append(column)
    return np.column_stack([x, *kept])


def assert_alike(absorbed, explicit):
    assert absorbed.labels == ("x0", "x1")
    assert_allclose(absorbed.estimate, explicit.estimate[:2], 1e-10)
    assert_allclose(absorbed.replicates, explicit.replicates[:, :2], 1e-8)
    ends = [np.array(tuple(r.interval(method="studentized"))) for r in (absorbed, explicit)]
    assert_allclose(ends[0], ends[1][:, :2], 1e-8)


@effects
@clusterings
def test_wild_resamples_are_those_with_dummies(absorb, clusters):
    absorbed = regression.linear(X, Y, absorb=absorb, clusters=clusters, **RUN)
    explicit = regression.linear(
        with_dummies(X, absorb), Y, intercept=False, clusters=clusters, **RUN
    )
    assert_alike(absorbed, explicit)
    ends = [np.array(tuple(r.interval(method="student"))) for r in (absorbed, explicit)]
    assert_allclose(ends[0], ends[1][:, :2], 1e-8)
    for method in ("ordinary", "hinkley", "wu"):
        theirs = explicit.jackknife_covariance(method)[:2, :2]
        assert_allclose(absorbed.jackknife_covariance(method), theirs, 1e-7)


@effects
def test_resampled_residuals_are_those_with_dummies(absorb):
    options = {"method": "residual", **RUN}
    explicit = regression.linear(with_dummies(X, absorb), Y, intercept=False, **options)
    assert_alike(regression.linear(X, Y, absorb=absorb, **options), explicit)


@effects
@pytest.mark.parametrize("clusters", [*CLUSTERS.values(), (FIRM, YEAR), (TOWN, FIRM // 2)])
def test_the_wild_test_is_that_with_dummies(absorb, clusters):
    options = {"clusters": clusters, **RUN}
    absorbed = regression.wild_test(X, Y, 0, 0.8, absorb=absorb, **options)
    explicit = regression.wild_test(with_dummies(X, absorb), Y, 0, 0.8, intercept=False, **options)
    assert_allclose(absorbed.statistic, explicit.statistic, 1e-9)
    assert_allclose(absorbed.null_distribution, explicit.null_distribution, 1e-7)


@effects
@pytest.mark.parametrize("name", ["rows", "industry", "town"])
def test_pairs_refit_the_effects_in_every_resample(absorb, name):
    clusters, count = CLUSTERS[name], 39
    options = {"clusters": clusters, "rng": 2}
    result = regression.linear(X, Y, absorb=absorb, method="pairs", n_resamples=count, **options)
    design, units = with_dummies(X, absorb), np.arange(N) if clusters is None else clusters

    def fit(rows):
        counts = np.bincount(rows, minlength=N)
        inverse = np.linalg.pinv(design.T * counts @ design, 1e-11, hermitian=True)
        b = inverse @ (design.T * counts @ Y)
        member = np.unique(units) == units[:, None]
        scores = (inverse[:2] @ design.T * (Y - design @ b)) @ member
        return b[:2], np.sqrt(scores**2 @ (counts @ member / member.sum(axis=0)))

    values, errors = np.swapaxes(
        [fit(rows) for rows in resample(np.arange(N), count, **options)], 0, 1
    )
    assert_allclose(result.replicates, values, 1e-7)
    estimate, error = fit(np.arange(N))
    # Of 39 replicates, the least and the greatest are the ends at 95%.
    t = np.sort((values - estimate) / errors, axis=0)[[-1, 0]]
    assert_allclose(tuple(result.interval(method="studentized")), estimate - t * error, 1e-7)


def test_many_levels_that_cross_many_clusters():
    """Its scores go through sparse matrices."""
    rng = np.random.default_rng(3)
    level, clusters = rng.permutation(400) // 4, np.arange(400) // 3
    x, y = rng.normal(size=(400, 2)), rng.normal(size=400)
    absorbed = regression.linear(x, y, absorb=level, clusters=clusters, **RUN)
    threaded = regression.linear(x, y, absorb=level, clusters=clusters, workers=2, **RUN)
    assert threaded.interval() == absorbed.interval()
    design = np.column_stack([x, np.eye(100)[level]])
    assert_alike(absorbed, regression.linear(design, y, intercept=False, clusters=clusters, **RUN))


@pytest.mark.parametrize("clusters", [None, FIRM])
def test_a_resample_in_which_the_effects_absorb_a_predictor_is_singular(clusters):
    x, rows = FIRM / 10, np.flatnonzero(FIRM == 4)
    x[rows[0]] += 1
    options = {"clusters": clusters, "rng": 0}
    result = regression.linear(x, Y, absorb=FIRM, method="pairs", n_resamples=60, **options)
    drawn = [np.isin(rows, each) for each in resample(np.arange(N), 60, **options)]
    singular = [not (each[0] and each[1:].any()) for each in drawn]
    assert 0 < sum(singular) < 60
    assert_array_equal(np.isnan(result.replicates[:, 0]), singular)
    assert "collinear" in [note.code for note in result.notes]


def test_a_lopsided_resample_is_not_singular():
    x = X[:, 0].copy()
    x[0] = 1e7
    result = regression.linear(x, Y, absorb=YEAR, method="pairs", n_resamples=20, rng=0)
    design = with_dummies(x, [YEAR])
    fits = [np.linalg.lstsq(design[r], Y[r])[0][0] for r in resample(np.arange(N), 20, rng=0)]
    assert_allclose(result.replicates[:, 0], fits, 1e-6)


@pytest.mark.parametrize("absorb", [[FIRM], [FIRM, YEAR]])
def test_the_jackknife_deletes_rows_with_their_effects(absorb):
    design = with_dummies(X, absorb)
    fits = np.array(
        [np.linalg.lstsq(np.delete(design, i, 0), np.delete(Y, i))[0][:2] for i in range(N)]
    )
    result = regression.linear(X, Y, absorb=absorb, method="pairs", **RUN)
    assert_allclose(result.jackknife_covariance(), np.cov(fits.T, ddof=0) * (N - 1), 1e-8)
    assert "undefined_jackknife" not in [note.code for note in result.notes]


def test_one_treated_cluster_is_warned_of_as_with_dummies():
    x = np.column_stack([(FIRM == 4) & (YEAR > 2), X[:, 0]])
    for options in (
        {"X": x, "absorb": [FIRM]},
        {"X": x * 0 + np.c_[FIRM == 4, X[:, 0]], "absorb": [YEAR]},
    ):
        result = regression.linear(y=Y, clusters=FIRM, **options, **RUN)
        design = with_dummies(options["X"], options["absorb"])
        explicit = regression.linear(design, Y, intercept=False, clusters=FIRM, **RUN)
        assert_alike(result, explicit)
        ours, theirs = (
            [n.code for n in r.notes if n.code == "high_leverage" and "x0" in n.components]
            for r in (result, explicit)
        )
        assert ours == theirs


def test_a_predictor_that_the_effects_absorb_is_named():
    frame = pd.DataFrame({"x": X[:, 0], "size": np.sqrt(FIRM) + 1e3, "age": FIRM / 7 + YEAR / 3})
    with pytest.raises(ValueError, match=r"leave nothing of 'size'\."):
        regression.linear(frame, Y, absorb=FIRM)
    with pytest.raises(ValueError, match="leave nothing of 'size', 'age'"):
        regression.linear(frame, Y, absorb=[FIRM, YEAR])
    with pytest.raises(ValueError, match="'x', 'sum' are linearly dependent, given the fixed"):
        regression.linear(frame[["x"]].assign(sum=frame.x + frame["size"]), Y, absorb=FIRM)
    with pytest.raises(ValueError, match="150 rows for 152 coefficients and absorbed levels"):
        regression.linear(X, Y, absorb=np.arange(N))


@pytest.mark.parametrize("periods", [2, 3, 4, 8])
def test_a_short_panel_is_called_dependent_only_if_it_is(periods):
    def codes(x, y):
        result = regression.linear(x, y, absorb=np.arange(6000) // periods, n_resamples=99, rng=0)
        return [note.code for note in result.interval().notes]

    x, y = np.random.default_rng(0).normal(size=(2, 6000))
    assert "ignored_dependence" not in codes(x, y)
    # The same shocks over time in several neighbouring levels.
    shared = np.arange(6000) % periods + np.arange(6000) // (5 * periods) * periods
    assert "ignored_dependence" in codes(x[shared] + x / 3, y[shared] + y / 3)
    if periods == 8:
        assert "ignored_dependence" in codes(x.cumsum(), y.cumsum())


def test_pairs_of_rows_warn_of_small_levels():
    x, y = np.random.default_rng(0).normal(size=(2, 600))
    options = {"absorb": np.arange(600) // 2, "n_resamples": 999, "rng": 0}
    pairs, wild = (regression.linear(x, y, method=m, **options) for m in ("pairs", "wild"))
    assert pairs.standard_error > 1.1 * wild.standard_error
    assert "weak_method" in [note.code for note in pairs.notes]
    assert "rate" not in [finding.kind for finding in wild.diagnose().findings]


def test_labels_may_be_names_arrays_or_lists():
    frame = pd.DataFrame(
        {"a": X[:, 0], "firm": [f"f{i}" for i in FIRM], "b": X[:, 1], "year": YEAR}
    )
    plain = regression.linear(X, Y, absorb=(FIRM, YEAR), clusters=FIRM, **RUN).replicates
    for x, absorb, clusters in [
        (frame, ["firm", "year"], "firm"),
        (frame.drop(columns="year"), ["firm", YEAR], list(frame.firm)),
        (X, frame[["firm", "year"]], FIRM),
        (X, np.c_[FIRM, YEAR], FIRM),
        (X, [list(FIRM), list(YEAR)], FIRM),
    ]:
        result = regression.linear(x, Y, absorb=absorb, clusters=clusters, **RUN)
        assert_allclose(result.replicates, plain, 1e-10)
    with pytest.raises(ValueError, match=r"got 'frim'\. Did you mean 'firm'"):
        regression.linear(frame, Y, absorb="frim")
    with pytest.raises(ValueError, match="X has 150 rows and absorb has 149"):
        regression.linear(X, Y, absorb=list(frame.firm[1:]))
    with pytest.raises(ValueError, match=r"Each row needs one label.*149"):
        regression.linear(X, Y, absorb=frame.firm[1:])
    with pytest.raises(ValueError, match="equal indexes"):
        regression.linear(frame[["a"]], Y, absorb=frame.firm[::-1])


def test_a_missing_label_is_a_missing_row():
    labels = np.where(np.arange(N) < 4, np.nan, FIRM)
    with pytest.raises(ValueError, match="4 of 150 rows with missing values in absorb"):
        regression.linear(X, Y, absorb=labels)
    omitted = regression.linear(X, Y, absorb=labels, nan_policy="omit", **RUN)
    assert_array_equal(
        omitted.replicates, regression.linear(X[4:], Y[4:], absorb=FIRM[4:], **RUN).replicates
    )


@pytest.mark.parametrize("method", ["wild", "pairs", "residual"])
def test_threads_units_and_pickling_change_nothing(method):
    options = {"absorb": [FIRM, YEAR], "method": method, "rng": 0}
    whole = regression.linear(X, Y, n_resamples=300, workers=1, **options)
    parts = regression.linear(X, Y, n_resamples=101, workers=2, **options)
    parts = pickle.loads(pickle.dumps(parts)).extend(199)
    assert_array_equal(parts.replicates, whole.replicates)
    assert parts.interval() == whole.interval()
    moved = regression.linear((X + 1e6) * 1e100, Y * 1e-100, n_resamples=300, **options)
    assert_allclose(np.multiply(tuple(moved.interval()), 1e200), tuple(whole.interval()), 1e-7)


@pytest.mark.parametrize("scheme", [None, schemes.RaoWu()])
@pytest.mark.parametrize("clusters", ["none", "crossing", "nested"])
def test_small_levels_are_warned_of_where_pairs_inflates_the_error(scheme, clusters):
    rng = np.random.default_rng(0)
    level, x = np.arange(2400) // 2, rng.normal(size=2400)
    y = x + rng.normal(size=2400)
    labels = {"none": None, "crossing": rng.integers(600, size=2400), "nested": level}[clusters]
    options = {"method": "pairs", "scheme": scheme, "clusters": labels, "n_resamples": 2000}
    split = clusters != "nested"
    with pytest.warns(BootstrapWarning, match="absorbed levels") if split else nullcontext():
        result = regression.linear(x, y, absorb=level, **options, rng=0)
    assert any("absorbed levels" in note for note in result.notes) == split
    # The slope is that of the differences within levels, whose errors have the variance 2.
    exact = np.sqrt(2 / np.square(x[::2] - x[1::2]).sum())
    # The ratio is near 1 or near √2, give or take 5% for this sample and these resamples.
    assert (result.standard_error[0] / exact > 1.2) == split
