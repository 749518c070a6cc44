"""Outcomes that are counts, of responders or of events. Their rates are finite sums."""
