"""Indoor tracking by radio that counts the walls on the floor plan."""

__version__ = "0.1.0"
