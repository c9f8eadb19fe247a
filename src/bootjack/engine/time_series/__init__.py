"""Runs and jackknives that respect the order of a time series."""
