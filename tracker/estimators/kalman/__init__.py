"""The map-unaware baseline: an extended Kalman filter."""
