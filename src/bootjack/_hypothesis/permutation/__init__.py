"""Tests that rearrange the data, and what the named tests share with them."""
