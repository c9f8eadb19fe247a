"""Replicates together with their own standard errors, for the bootstrap-t."""
