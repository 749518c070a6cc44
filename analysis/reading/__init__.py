"""A sweep's dataset: its slices, and its rows."""
