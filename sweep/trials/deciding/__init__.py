"""A decision rule applied to data: its criteria, its forecasts from a look, and what it decides."""
