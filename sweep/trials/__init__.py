"""A trial: an outcome, a layout, a borrowing rule and a decision rule, and all that is computed of it."""
