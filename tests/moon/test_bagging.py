"""Bagging, bragging, its choice of m, and the choice of trimming."""

import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

from bootjack import BootstrapWarning, estimators, moon, resample, schemes
from bootjack.engine.plan._problem import read_problem
from bootjack.moon import _products
from bootjack.moon._bagging import symmetry_pvalue
from bootjack.moon._median_shift import MedianShift

RULES = ["BS1", "BS2", "BS3", "NB", "BC0", "BC1", "BC2", "UNBC1", "UNBC2"]
X = np.random.default_rng(4).exponential(size=40)
# Values, and how many of each.
POPULATIONS = [((0, 1, 5), (3, 2, 1)), ((-7, 0, 2, 3), (1, 2, 1, 3))]


def central_moments(values, counts):
    n, total = sum(counts), sum(c * v for c, v in zip(counts, values, strict=True))
    return [
        Fraction(sum(c * (n * v - total) ** p for c, v in zip(counts, values, strict=True)))
        / n ** (p + 1)
        for p in range(9)
    ]


def compositions(population, n):
    """Yield the counts in a sample of n, and their probability."""
    weights = population[1]
    for first in itertools.product(range(n + 1), repeat=len(weights) - 1):
        if sum(first) <= n:
            counts = (*first, n - sum(first))
            ways = math.factorial(n) // math.prod(map(math.factorial, counts))
            yield counts, Fraction(ways * math.prod(map(pow, weights, counts)), sum(weights) ** n)


def value(polynomial, mu):
    return sum(c * math.prod(mu[int(p)] for p in product) for product, c in polynomial.items())


def coefficients(points):
    """Return the polynomial through exact (x, y) points, from its constant up."""
    total = np.zeros(len(points), object)
    for x, y in points:
        term = np.array([y], object)
        for other, _ in points:
            if other != x:
                term = (np.append(0, term) - np.append(term, 0) * other) / (x - other)
        total += term
    return total


@pytest.mark.parametrize("population", POPULATIONS)
def test_bias_table_equals_exact_expectations(population):
    # The mean of a product of degree 10 is a polynomial of degree 9 in 1/n.
    mu = central_moments(*population)
    distributions = {
        n: [(central_moments(population[0], c), p) for c, p in compositions(population, n)]
        for n in range(1, 11)
    }
    for product, terms in _products.BIAS.items():
        means = [
            (Fraction(1, n), sum(p * value({product: 1}, moments) for moments, p in distribution))
            for n, distribution in distributions.items()
        ]
        expected = [value(polynomial, mu) for polynomial in ({product: 1}, *terms)]
        assert list(coefficients(means)[: len(expected)]) == expected, product


def test_expansion_equals_the_target_to_second_order():
    values, weights = np.array([0.0, 1, 5]), np.array([3, 2, 1])
    mu, sizes, tops, bottoms = central_moments(*POPULATIONS[0]), [200, 300, 400, 500, 600], [], []
    for n in sizes:
        i, j = np.triu_indices(n + 1)
        counts = np.column_stack([i, j - i, n - j])
        counts = counts[counts.max(axis=1) < n]
        p, mean = scipy.stats.multinomial.pmf(counts, n, weights / 6), counts @ values / n
        z = values - mean[:, None]
        ratio = (counts * z * z * z).sum(axis=1) / (counts * z * z).sum(axis=1)
        tops.append(p @ ratio**2)
        bottoms.append(n * p @ ((mean - 7 / 6) * ratio))
    coefficients = np.polynomial.polynomial.polyfit(1 / np.array(sizes), np.c_[tops, bottoms], 4)[
        :2
    ]
    table = [[_products.A, _products.C], [_products.B, _products.D]]
    expected = [[float(value(each, mu) / mu[2] ** 4) for each in row] for row in table]
    assert_allclose(coefficients, expected, rtol=1e-4)


@pytest.mark.parametrize("rule", RULES[3:])
def test_moment_rules_follow_their_definitions(rule):
    rng, seen = np.random.default_rng(5), set()
    for _ in range(30):
        x = rng.exponential(size=(n := 200))
        mu = scipy.stats.moment(x, range(9))

        def corrected(polynomial, order, mu=mu, n=n):
            return value(polynomial, mu) - sum(
                c * value(_products.BIAS[product][j], mu) / n ** (j + 1)
                for product, c in polynomial.items()
                for j in range(order)
            )

        j = 0 if rule == "NB" else int(rule[-1])
        top, bottom = corrected(_products.A, 0 if "UN" in rule else j), corrected(_products.C, j)
        if rule != "BC0":
            top += 0 if "UN" in rule else corrected(_products.B, max(j - 1, 0)) / n
            bottom += corrected(_products.D, max(j - 1, 0)) / n
        m = min(max(round(n * top / (6 * bottom)), 20), n)
        assert moon.brag_m(x, rule=rule) == m
        assert moon.brag_m(x, rule=rule, variant=2) == int(m * m / n + 0.5)
        seen.add(m)
    assert len(seen) > 5


@pytest.mark.parametrize("thirds", [1, 2, 3])
@pytest.mark.parametrize("statistic", ["mean", estimators.of_means(np.negative, np.negative)])
def test_bootstrap_rules_match_plain_resampling(thirds, statistic):
    x = scipy.stats.expon.ppf(np.arange(0.5, 60) / 60)
    draws = np.random.default_rng(6).choice(x, (20, 2000, 20 * thirds))
    z = draws - draws.mean(axis=2, keepdims=True)
    ratio = (z * z * z).mean(axis=2) / (z * z).mean(axis=2)
    top, bottom = (
        (ratio**2).mean(axis=1),
        6 * ((draws.mean(axis=2) - x.mean()) * ratio).mean(axis=1),
    )
    m = moon.brag_m(x, rule=f"BS{thirds}", floor=0, statistic=statistic, n_resamples=40000, rng=0)
    assert abs(m - top.mean() / bottom.mean()) < 0.5 + 4 * np.std(top / bottom) * np.sqrt(2 / 20)


@pytest.mark.parametrize("name", ["var", "std", "log mean", "ratio"])
def test_median_shift_has_its_closed_form(name):
    y, z = 1 + X[::-1] + X, X - X.mean()
    data, statistic = X, name
    # The influence, c'Hc and tr(HΣ).
    influence = z * z - X.var()
    bend, trace = -2 * np.mean(z * influence) ** 2, -2 * X.var()
    if name == "log mean":
        statistic, influence = estimators.transform("mean", np.log), z / X.mean()
        bend, trace = -(influence.var() ** 2), -influence.var()
    if name == "ratio":
        data, influence = (X, y), (X - X.mean() / y.mean() * y) / y.mean()
        trace = -2 * np.mean(influence * y) / y.mean()
        bend = trace * influence.var()
    expected = (np.mean(influence**3) + 3 * bend) / (6 * influence.var()) - trace / 2
    # A median commutes with increasing functions.
    expected /= 2 * X.std() if name == "std" else 1
    problem = read_problem(data, statistic)
    assert_allclose(MedianShift(problem)(np.ones((1, 40)))[1, 0], expected, rtol=1e-4)


def test_median_shift_predicts_the_bootstrap_median():
    x = np.tile(X, 5)
    shift = MedianShift(read_problem(x, "var"))(np.ones((1, 200)))[1]
    result = moon.brag(x, "var", m=200, n_resamples=400_000, rng=0)
    # The next term is smaller by a factor of order 1/m.
    assert abs(result.original - shift[0] / 200 - result.estimate) < 4 * result.mc_error
    assert shift[0] / 200 > 12 * result.mc_error


@pytest.mark.parametrize("rule", RULES)
def test_rules_ignore_origin_and_unit(rule):
    x = np.round(X * 64)
    moved = [x, x + 2.0**50, x * 1e-300, x * -1e305]
    assert len({moon.brag_m(sample, rule=rule, floor=0, rng=0) for sample in moved}) == 1


@pytest.mark.parametrize("rule", RULES)
def test_rules_on_constant_and_tiny_samples(rule):
    assert moon.brag_m(np.full(30, 0.1), rule=rule, rng=0) == 30
    assert moon.brag(np.full(30, 0.1), "mean", m=rule, variant=4, rng=0).estimate == 0.1
    for x in ([1, 2], [1, 2, 3], [0, 0, 1]):
        m = moon.brag_m(x, rule=rule, rng=0)
        assert type(m) is int
        assert 1 <= m <= len(x)


def test_general_rule_on_a_constant_sample():
    result = moon.brag(np.full(9, 0.1), "var", rng=0)
    assert (result.estimate, result.m) == (0, 9)


def test_general_rule_keeps_n_where_bragging_can_only_hurt():
    # With tails this light, the variance's downward bias outweighs its covariance with S.
    assert moon.brag_m(range(30), statistic="var", rule="BS3", n_resamples=9999, rng=0) == 30


def test_a_symmetric_sample_goes_to_the_floor():
    assert moon.brag_m(range(30), rule="BC0") == 3
    assert moon.brag_m(range(25), rule="UNBC1") == 3
    assert moon.brag_m(range(30), rule="BC0", floor=0) == 1
    assert moon.brag_m(range(30), rule="BC0", variant=2) == 1


def test_variants_summarise_the_resamples():
    means = np.array([r.mean() for r in resample(X, 999, scheme=schemes.MOutOfN(10), rng=0)])
    plain, options = estimators.transform(lambda x: x.mean(), np.positive), {"m": 10, "rng": 0}
    b, mean = np.median(means), X.mean()
    assert_allclose(moon.bag(X, plain, n_resamples=999, **options).estimate, means.mean())
    for variant, expected in enumerate([b, (mean + b) / 2, (3 * mean - b) / 2, (mean + b) / 2], 1):
        result = moon.brag(X, plain, variant=variant, n_resamples=999, **options)
        assert_allclose(result.estimate, expected)
        assert (result.m, result.variant) == (10, [1, 2, 3, 2][variant - 1])
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_variant_four_decides_for_each_component():
    table = np.c_[X, np.arange(40)]
    assert moon.brag(table, "mean", m=5, variant=4, significance_level=1e-4, rng=0).variant == (
        2,
        3,
    )


def test_symmetry_test_has_its_level_without_normality():
    samples = np.random.default_rng(7).uniform(size=(2000, 500))
    rejected = np.mean([symmetry_pvalue(x) < 0.05 for x in samples])
    assert abs(rejected - 0.05) < 4 * np.sqrt(0.05 * 0.95 / 2000)


@pytest.mark.parametrize("method", [moon.bag, moon.brag])
def test_mc_error_is_the_spread_over_seeds(method):
    results = [method(X, "mean", m=10, n_resamples=999, rng=seed) for seed in range(300)]
    ratio = np.std([r.estimate for r in results]) / np.mean([r.mc_error for r in results])
    assert abs(ratio - 1) < 4 / np.sqrt(2 * 300)


def test_sums_samples_and_automatic_m():
    total = moon.bag(X, "sum", m=10, rng=0)
    assert abs(total.estimate - X.sum()) < 4 * total.mc_error
    assert moon.bag((X, X[:9]), estimators.difference("mean"), paired=False, rng=0).m == (40, 9)
    assert moon.brag(X, "mean", rng=0).m == moon.brag_m(X)
    assert moon.brag(X, "var", rng=0).m == moon.brag_m(X, rule="BS3", statistic="var", rng=0)


def test_undefined_replicates_are_reported():
    with pytest.warns(BootstrapWarning, match="undefined"):
        result = moon.bag((X, np.cos(4 * X)), "corr", m=2, rng=0)
    # Two distinct rows have the correlation ±1, so the mean of the defined ones is Kendall's tau.
    tau = scipy.stats.kendalltau(X, np.cos(4 * X)).statistic
    assert result.estimate == pytest.approx(tau, abs=4 * np.sqrt((1 - tau**2) / (9999 * 39 / 40)))
    with pytest.raises(ValueError, match="larger m"):
        moon.brag((X, X**2), "corr", m=1, rng=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: moon.brag(X, "mean", m=41), "m must be at most"),
        (lambda: moon.brag(X, "mean", m="bc1"), "m must be one of"),
        (lambda: moon.brag(X, "mean", variant=5), "variant must be"),
        (lambda: moon.brag(X, "median"), "Give m as a number"),
        (lambda: moon.brag(X, "mean", strata=X > 1), "without strata"),
        (lambda: moon.brag(X, "var", m="BC1"), "mean alone"),
        (lambda: moon.brag(X + 1e12, estimators.transform("mean", np.log)), "lost in rounding"),
        (lambda: moon.brag_m(np.c_[X, X]), "2 component"),
        (lambda: moon.brag_m(X, floor=10), "floor must be"),
        (lambda: moon.choose_trimming(X, candidates=[0.5]), "candidates must be"),
        (lambda: moon.choose_trimming(X, candidates=[]), "candidates must be"),
        (lambda: moon.choose_trimming(np.c_[X, X]), "one column"),
        (lambda: moon.choose_trimming((X, X)), "one column"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_trimming_risks_match_enumeration():
    x, candidates, count = np.array([-3.0, 0, 1, 2, 30]), [0, 0.2, 0.4], 50000
    every = np.array(list(itertools.product(x, repeat=5)))
    trim = scipy.stats.trim_mean
    losses = np.array([(trim(every, p, axis=1) - trim(x, p)) ** 2 for p in candidates])
    choice = moon.choose_trimming(x, candidates=candidates, n_resamples=count, rng=0)
    risks = losses.mean(axis=1)
    assert (np.abs(choice.risks - risks) < 4 * losses.std(axis=1) / np.sqrt(count)).all()
    assert choice.proportion == candidates[risks.argmin()]
    assert_allclose(choice.estimate, trim(x, choice.proportion))
    excess = losses - losses[risks.argmin()]
    assert_allclose(choice.mc_error, excess.std(axis=1) / np.sqrt(count), rtol=0.05)


def test_trimming_follows_the_tails_at_any_scale():
    levels = np.arange(0.5, 100) / 100
    assert moon.choose_trimming(levels, rng=0).proportion == 0
    assert moon.choose_trimming(np.ones(9), rng=0).proportion == 0
    heavy = scipy.stats.cauchy.ppf(levels)
    chosen = {moon.choose_trimming(heavy * unit, rng=0).proportion for unit in (1, 1e-200, 1e200)}
    assert len(chosen) == 1
    assert chosen.pop() >= 0.3


@pytest.mark.parametrize(("data", "statistic"), [(X, estimators.var(ddof=1)), ((X, X**2), "cov")])
def test_the_rules_for_m_refuse_a_ddof(data, statistic):
    with pytest.raises(ValueError, match="Use ddof=0, or give m"):
        moon.brag_m(data, statistic=statistic, rule="BS3")
