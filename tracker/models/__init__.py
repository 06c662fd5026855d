"""Readings, likelihoods, motion and their parameters."""
