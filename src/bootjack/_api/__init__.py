"""The entry points: each checks its arguments, starts the engine and wraps a result. Private."""
