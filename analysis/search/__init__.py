"""The search for minimal designs."""
