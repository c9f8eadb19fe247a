"""The goodness-of-fit check has to be able to fail."""

import numpy as np
import pytest
from distributions import assert_same_distribution

FAIR = np.tile([0.0, 1.0], 5000)


def test_repeated_and_nearly_equal_values_are_merged():
    assert_same_distribution(FAIR + 1e-12, [0, 1, 1 + 1e-11], [0.5, 0.25, 0.25])


def test_nan_and_infinity_are_values():
    assert_same_distribution(np.where(FAIR, np.nan, np.inf), [np.nan, np.inf], [0.5, 0.5])


def test_wrong_probabilities_fail():
    with pytest.raises(AssertionError, match="chi-square"):
        assert_same_distribution(FAIR, [0, 1], [0.47, 0.53])


@pytest.mark.parametrize("stray", [2, 1 + 1e-6, np.nan, np.inf])
def test_one_impossible_value_fails(stray):
    with pytest.raises(AssertionError, match="impossible"):
        assert_same_distribution(np.append(FAIR, stray), [0, 1, 2], [0.5, 0.5, 0])


def test_right_margins_with_the_wrong_joint_distribution_fail():
    with pytest.raises(AssertionError, match="chi-square"):
        assert_same_distribution(np.c_[FAIR, FAIR], [[0, 0], [0, 1], [1, 0], [1, 1]], [0.25] * 4)


def test_too_small_a_sample_fails():
    with pytest.raises(AssertionError, match="too few"):
        assert_same_distribution(FAIR[:10], [0, 1], [0.5, 0.5])
