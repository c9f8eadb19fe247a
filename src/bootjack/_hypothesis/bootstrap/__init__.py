"""Tests that resample from a model in which the null hypothesis holds."""
