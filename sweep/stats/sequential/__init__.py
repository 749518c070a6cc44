"""Trials with several analyses: the recursion over the region where a trial goes on."""
