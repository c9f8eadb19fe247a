"""What every layer shares: array types, notes and tolerances. Private."""
