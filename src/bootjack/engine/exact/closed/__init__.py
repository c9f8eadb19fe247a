"""Exact bootstrap distributions and moments that need no enumeration."""
