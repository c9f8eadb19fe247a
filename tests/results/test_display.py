"""What is printed agrees with the attributes, and can be printed anywhere."""

import ast
import warnings
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

import bootjack
from bootjack import (
    BootstrapWarning,
    bootstrap,
    bootstrap_many,
    estimators,
    exact_bootstrap,
    jackknife,
    moon,
)

WILD = [12, 15, 11, 14, 13, 16, 12, 15], [0.7, 0.3, -0.1, 0.9, 0.6, -0.2, 0.4, 0.8]


@pytest.fixture(autouse=True)
def _quiet():
    with warnings.catch_warnings(action="ignore", category=BootstrapWarning):
        yield


def cells(result, row=0):
    return str(result).splitlines()[2 + row].split()


def unit(text):
    """Return what the last printed digit is worth."""
    return Decimal(1).scaleb(Decimal(text).as_tuple().exponent)


def assert_agrees(text, value):
    if np.isfinite(value):
        assert abs(Decimal(text) - Decimal(float(value))) <= unit(text) * Decimal("0.5001"), text
    else:
        assert text == str(value)


def assert_estimate(text, value, size):
    assert_agrees(text, value)
    assert abs(float(text) - value) <= 0.005 * abs(value) + 4e-15 * size, text


def random_case(seed):
    """Return data of any unit and origin, with a statistic that may have wild replicates."""
    rng = np.random.default_rng(seed)
    n, scale = rng.integers(5, 40), 10.0 ** rng.choice([-200, -12, -6, -2, 0, 0, 0, 3, 7, 14, 100])
    x = [rng.normal, rng.exponential, rng.standard_cauchy][seed % 3](size=n)
    x = (np.round(x, rng.choice([0, 1, 12])) + rng.choice([0, 0, 0, 1e3, -1e8])) * scale
    statistic = rng.choice(["mean", "median", "std", "ratio", "skew", "max"])
    if statistic == "ratio":
        return (x, np.append(np.round(rng.normal(0.3, 0.4, n - 1), 1), 0.05)), "ratio", 0
    return x, str(statistic), np.abs(x).mean() * (statistic != "skew")


@pytest.mark.parametrize("block", range(6))
def test_what_is_printed_agrees_with_the_attributes(block):
    for seed in range(50 * block, 50 * block + 50):
        data, statistic, size = random_case(seed)
        result = bootstrap(data, statistic, n_resamples=999, rng=seed)
        _, estimate, bias, standard_error, low, _, high = cells(result)
        interval = result.interval()
        assert_estimate(estimate, result.estimate, size)
        pairs = zip(
            (bias, standard_error, low, high),
            (result.bias, result.standard_error, *interval),
            strict=True,
        )
        for text, value in pairs:
            assert_agrees(text, value)
        assert (float(standard_error) > 0) == (result.standard_error > 0)
        if np.isfinite(interval).all() and interval.low < interval.high:
            assert float(low) < float(high)
            assert len(low.partition(".")[2]) == len(high.partition(".")[2]), (low, high)
        assert estimate in result._repr_html_()


def test_no_result_rounds_its_estimate_away():
    for seed in range(40):
        data, statistic, size = random_case(seed)
        few = tuple(sample[-6:] for sample in data) if statistic == "ratio" else data[:6]
        for result in (
            jackknife(data, statistic),
            moon.bag(data, statistic, m=4, n_resamples=200, rng=0),
            exact_bootstrap(few, statistic) if np.ptp(few) else jackknife(data, statistic),
        ):
            assert_estimate(cells(result)[1], result.estimate, size)
        many = bootstrap_many([data], statistic, n_resamples=200, rng=0)
        assert_estimate(cells(many)[1], many.estimate[0], size)


def test_a_wild_standard_error_does_not_set_the_digits():
    result = bootstrap(WILD, "ratio", rng=0)
    assert result.standard_error > 1e10
    _, estimate, _, _, low, _, high = cells(result)
    assert estimate == "31.8"
    assert [float(low), float(high)] == pytest.approx(list(result.interval()), abs=0.5)


def test_a_zero_that_rounding_has_moved_is_printed_as_zero():
    result = bootstrap([0.3, 0.6, -0.9, 0.1, -0.1], "mean", rng=0)
    assert result.estimate != 0
    assert float(cells(result)[1]) == 0


def test_an_undefined_standard_error_is_not_called_zero():
    x = np.arange(30.0)
    once = lambda v: 1.0 if len(set(v)) == 30 or (v == first).all() else np.nan  # noqa: E731
    first = next(iter(bootjack.resample(x, 1, rng=0)))
    result = bootstrap(x, once, n_resamples=20, rng=0)
    assert np.isnan(result.standard_error)
    notes = " ".join(result.notes)
    assert "standard error is 0" not in notes
    assert "standard error is undefined" in notes


def test_every_message_encodes_on_a_windows_console():
    str(jackknife([1, 2, 4, 8, 9], "median")).encode("cp1252")
    str(bootstrap(np.arange(9), estimators.quantile(0.3), rng=0).diagnose()).encode("cp1252")
    unprintable = []
    for path in Path(bootjack.__file__).parent.rglob("*.py"):
        if "plots" in path.parts:  # their words are drawn, not printed
            continue
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            text = getattr(node, "value", None) if id(node) not in docstrings else None
            if isinstance(text, str) and text.encode("cp1252", "ignore").decode("cp1252") != text:
                unprintable.append((path.name, text))
    assert not unprintable
