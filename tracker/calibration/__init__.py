"""Recordings in, model parameters out."""
