"""Estimators: epochs of readings in, positions out."""
