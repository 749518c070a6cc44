"""The read-only lookup service, and the explorer that shares its port."""
