"""Formulas for intervals and p-values. They see a distribution and a few facts. Private."""
