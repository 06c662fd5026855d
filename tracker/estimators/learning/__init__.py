"""Learning the kit and the building while tracking.

Parameters that a filter learns from its own track lock in, since the track bends to fit them. So
the learner keeps *keyframes*, sets of readings from places all over the walk, and asks which
parameters explain them best wherever each was made. `learner` is the place to start reading.
"""
