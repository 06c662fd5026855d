"""The public names of the simulator, which lives in `tracker.simulation`."""

from tracker.simulation.radio import (
    Radio,
    simulate_along,
    simulate_sites,
    simulate_survey,
    simulate_walk,
)

__all__ = ["Radio", "simulate_along", "simulate_sites", "simulate_survey", "simulate_walk"]
