"""The map-aware likelihood: from walls and distances to the density of a reading."""
