"""Many tags, followed as their readings come."""
