"""Calibration for transmitters at unknown places: radio maps, walkable space and baselines."""
