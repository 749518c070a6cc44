"""The reports. Each is described once, as a `Document`, and written as HTML or for Word."""
