"""Every result class, with its display, tables and plots. The package exports the classes."""
