"""One design of one scenario."""
