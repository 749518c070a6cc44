"""Sweep trial designs over a labelled grid into a Zarr store."""
