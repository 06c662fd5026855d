"""Replay, metrics and simulation."""
