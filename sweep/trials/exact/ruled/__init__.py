"""Exact results under a whole decision rule: several criteria, no-go, looks, or a calibrated cutoff."""
