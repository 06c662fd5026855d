"""Simulated walks and radio, and the demo."""
