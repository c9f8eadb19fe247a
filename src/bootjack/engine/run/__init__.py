"""A finished bootstrap: its replicates, the work that it defers, and its rules."""
