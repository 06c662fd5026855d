"""What was understood of a scenario, and what looks wrong."""
