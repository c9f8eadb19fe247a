"""Sampling weights and schemes, against repeated rows, weighted refits and R's values."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bootjack import datasets, regression, resample, schemes

pytestmark = pytest.mark.filterwarnings("ignore::bootjack.BootstrapWarning")

_rng = np.random.default_rng(0)
N = 90
X = _rng.normal(size=(N, 2))
Y = X[:, 0] + _rng.normal(size=N)
COUNTS, GROUP, LEVEL = _rng.integers(4, size=N), np.arange(N) % 22, _rng.integers(6, size=N)
WEIGHTS = _rng.lognormal(size=N)
REPEATED = np.repeat(np.arange(N), COUNTS)
DESIGN = np.column_stack([np.ones(N), X])
RUN = {"n_resamples": 39, "rng": 0}


def least_squares(design, y, weights):
    roots = np.sqrt(weights)
    return np.linalg.lstsq(design * roots[:, None], y * roots)[0]


def logit(design, y, weights):
    b = np.zeros(design.shape[1])
    for _ in range(25):
        p = 1 / (1 + np.exp(-design @ b))
        b += np.linalg.solve(
            design.T * weights * p * (1 - p) @ design, design.T @ (weights * (y - p))
        )
    return b


@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
def test_whole_weights_give_the_estimate_of_repeated_rows(unit):
    for function, y, options in [
        (regression.linear, Y, {}),
        (regression.linear, Y, {"absorb": LEVEL}),
        (regression.linear, Y, {"absorb": np.c_[LEVEL, GROUP]}),
        (regression.logistic, Y > 0, {}),
        (regression.logistic, Y > 0, {"method": "parametric"}),
    ]:
        weighted = function(X, y, sample_weight=COUNTS * unit, **options, **RUN)
        options = {key: v[REPEATED] if key == "absorb" else v for key, v in options.items()}
        assert_allclose(
            weighted.estimate, function(X[REPEATED], y[REPEATED], **options, **RUN).estimate
        )
        assert np.isfinite(tuple(weighted.interval())).all()


def test_copies_that_share_a_cluster_give_the_same_resamples():
    weights = COUNTS + 1
    rows = np.repeat(np.arange(N), weights)
    for method in ("wild", "pairs"):
        ours = regression.linear(X, Y, method=method, clusters=GROUP, sample_weight=weights, **RUN)
        copies = regression.linear(X[rows], Y[rows], method=method, clusters=GROUP[rows], **RUN)
        assert_allclose(ours.replicates, copies.replicates)
        for kind in ("studentized", "bca" if method == "pairs" else "basic"):
            assert_allclose(tuple(ours.interval(0.8, kind)), tuple(copies.interval(0.8, kind)))
    ours = regression.wild_test(X, Y, 1, clusters=GROUP, sample_weight=weights, **RUN)
    copies = regression.wild_test(X[rows], Y[rows], 1, clusters=GROUP[rows], **RUN)
    assert_allclose(tuple(ours.interval(0.8)), tuple(copies.interval(0.8)))


@pytest.mark.parametrize("kind", ["linear", "absorbed", "logistic"])
def test_pairs_draw_rows_as_before_and_weigh_the_fit(kind):
    logistic, absorbed = kind == "logistic", kind == "absorbed"
    y, design = (Y > 0) * 1.0 if logistic else Y, np.c_[X, np.eye(6)[LEVEL]] if absorbed else DESIGN

    def fit(rows):
        z, w, k = design[rows], WEIGHTS[rows], 3 - absorbed
        b = (logit if logistic else least_squares)(z, y[rows], w)
        mean = 1 / (1 + np.exp(-z @ b)) if logistic else z @ b
        curvature = z.T * w * (mean * (1 - mean) if logistic else 1) @ z
        scores = np.linalg.solve(curvature, z.T * w * (y[rows] - mean))
        return b[:k], np.linalg.norm(scores, axis=1)[:k]

    function = regression.logistic if logistic else regression.linear
    options = {"absorb": LEVEL} if absorbed else {}
    result = function(X, y, method="pairs", sample_weight=WEIGHTS, **options, **RUN)
    values, errors = np.swapaxes([fit(rows) for rows in resample(np.arange(N), 39, rng=0)], 0, 1)
    assert_allclose(result.replicates, values, 1e-7)
    estimate, error = fit(np.arange(N))
    t = np.sort((values - estimate) / errors, axis=0)[[-1, 0]]
    assert_allclose(tuple(result.interval(method="studentized")), estimate - t * error, 1e-6)


@pytest.mark.parametrize("clusters", [None, GROUP, (GROUP, LEVEL)])
def test_the_wild_bootstrap_is_that_of_the_scaled_rows(clusters):
    roots, dummies = np.sqrt(WEIGHTS), np.c_[X, np.eye(6)[LEVEL], np.eye(22)[GROUP, 1:]]
    options = {"clusters": clusters, **RUN}
    for design, absorb in [(DESIGN, None), (dummies, [LEVEL, GROUP])]:
        ours = regression.linear(X, Y, absorb=absorb, sample_weight=WEIGHTS, **options)
        scaled = regression.linear(design * roots[:, None], Y * roots, intercept=False, **options)
        for method in ["student"] + ["studentized"] * (not isinstance(clusters, tuple)):
            ends = np.array(tuple(scaled.interval(0.8, method)))[:, : len(ours.labels)]
            assert_allclose(tuple(ours.interval(0.8, method)), ends)


def test_the_jackknife_deletes_weighted_rows():
    fits = [least_squares(DESIGN, Y, WEIGHTS * (np.arange(N) != i)) for i in range(N)]
    result = regression.linear(X, Y, sample_weight=WEIGHTS, **RUN)
    assert_allclose(result.jackknife_covariance(), np.cov(np.transpose(fits), ddof=0) * (N - 1))


@pytest.mark.parametrize("method", ["pairs", "wild"])
def test_a_model_gets_the_weights(method):
    def fit(frame, y, weights):
        return least_squares(np.c_[np.ones(len(y)), frame.x], y, weights)

    frame = pd.DataFrame({"x": X[:, 0], "w": WEIGHTS, "g": GROUP})
    options = {"method": method, "clusters": "g", "sample_weight": "w", **RUN}
    predict = (lambda frame, b: b[0] + b[1] * frame.x) if method == "wild" else None
    result = regression.model(frame, Y, fit, predict=predict, **options)
    built_in = regression.linear(frame, Y, **options)
    assert_allclose(result.estimate, built_in.estimate)
    if method == "pairs":
        assert_allclose(result.replicates, built_in.replicates)
    else:
        expected = np.diag(built_in.jackknife_covariance("hinkley")) ** 0.5
        assert_allclose(result.extend(2000).standard_error, expected, 4 / np.sqrt(4000))


@pytest.mark.parametrize(
    "scheme", [schemes.Balanced(), schemes.Bayesian(), schemes.Stationary(4), schemes.MOutOfN(45)]
)
def test_other_schemes_draw_the_pairs(scheme):
    def fit(x, y, weights):
        return least_squares(
            np.c_[x, np.eye(6)[x[:, 2].astype(int)]][:, [0, 1, *range(3, 9)]], y, weights
        )[:2]

    options = {"method": "pairs", "scheme": scheme, "sample_weight": WEIGHTS, **RUN}
    result = regression.linear(X, Y, absorb=LEVEL, **options)
    assert_allclose(
        result.replicates, regression.model(np.c_[X, LEVEL], Y, fit, **options).replicates
    )
    low, high = result.interval(0.8)
    assert ((low < result.estimate) & (result.estimate < high)).all()


@pytest.mark.parametrize(
    "scheme", [schemes.Hierarchical(GROUP, np.arange(N)), schemes.Crossed(GROUP, LEVEL)]
)
def test_effects_are_refitted_where_a_scheme_weighs_a_clusters_rows_unequally(scheme):
    def fit(x, y, weights):
        return least_squares(np.c_[x[:, :2], np.eye(22)[x[:, 2].astype(int)]], y, weights)[:2]

    result = regression.linear(X, Y, absorb=GROUP, method="pairs", scheme=scheme, **RUN)
    expected = regression.model(np.c_[X, GROUP], Y, fit, scheme=scheme, **RUN)
    assert_allclose(result.replicates, expected.replicates)


def test_survey_regression_agrees_with_r():
    """R's survey package gives the linearized errors."""
    known = json.loads((Path(__file__).parents[1] / "data/reference.json").read_text())["apistrat"]
    api = pd.DataFrame(datasets.apistrat()._asdict())
    design = {"strata": "stype", "sample_weight": "pw", "method": "pairs", "rng": 0}
    result = regression.linear("api00 ~ ell + meals", api, scheme=schemes.RaoWu(), **design)
    assert_allclose(result.estimate, known["api00_on_ell_and_meals"], 1e-9)
    # Monte Carlo error is 0.7%, and the two methods differ by order 1/n in each stratum of 50.
    assert_allclose(result.standard_error, known["api00_on_ell_and_meals_se"], 0.05)
    assert result.interval().method == "student"


def test_what_is_refused():
    with pytest.raises(ValueError, match="sample_weight must be None with method='residual'"):
        regression.linear(X, Y, method="residual", sample_weight=WEIGHTS)
    with pytest.raises(ValueError, match=r"scheme must be None with method='wild'.*'pairs'"):
        regression.linear(X, Y, method="wild", scheme=schemes.Balanced())
    with pytest.raises(ValueError, match="not make new values"):
        regression.linear(X, Y, method="pairs", scheme=schemes.Smoothed())
    with pytest.raises(ValueError, match="3 rows with weight for 3 coefficients"):
        regression.linear(X, Y, sample_weight=np.arange(N) < 3)


@pytest.mark.parametrize("clusters", [None, [GROUP], [GROUP, LEVEL]])
def test_rows_and_clusters_without_weight_do_not_count(clusters):
    kept, found = GROUP < 5, []
    for rows in (slice(None), kept):
        labels = clusters and [each[rows] for each in clusters]
        options = {"clusters": labels, "sample_weight": (WEIGHTS * kept)[rows], **RUN}
        result = regression.linear(X[rows], Y[rows], **options)
        test = regression.wild_test(X[rows], Y[rows], "x0", **options)
        numbers = [test.statistic, *result.jackknife_covariance("hinkley").ravel()]
        found.append((numbers, result.scheme, [note.code for note in result.notes]))
    assert_allclose(found[0][0], found[1][0])
    assert found[0][1:] == found[1][1:]


@pytest.mark.parametrize(
    "scheme",
    [
        schemes.RaoWu(0.5),
        schemes.Hierarchical(GROUP),
        schemes.Crossed(GROUP, LEVEL),
        schemes.CircularBlock(5),
    ],
)
def test_no_jackknife_covariance_ignores_the_scheme(scheme):
    result = regression.linear(X, Y, method="pairs", scheme=scheme, **RUN)
    with pytest.raises(ValueError, match="not available under the scheme"):
        result.jackknife_covariance()
