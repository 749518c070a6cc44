"""Each plot as data, defined once. `analysis.plots` draws it for the screen, and `paper` for documents."""
