"""Read a sweep: minimal designs, curves, plots, reports and the lookup service."""
