"""Lookup tables, and files of them."""
