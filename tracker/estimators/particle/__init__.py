"""The map-aware particle filter, its smoother, and the policies that they use."""
