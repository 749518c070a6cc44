"""Questions about one scenario, which need no sweep and no store."""
