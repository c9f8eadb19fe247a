"""The driver: it runs a task in chunks, on threads or on an executor."""
