"""The floor plan: its support, its walls, and the wall count of a link."""
