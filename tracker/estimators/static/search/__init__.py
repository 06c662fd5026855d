"""The global search of the static estimators: the peak and the mass of a likelihood on a floor.

The map-aware likelihood jumps at the edge of every wall's shadow, and its peak often lies in the
corner of a sliver that no grid would hit. So the search is a branch and bound (`bound`), which
ends in a climb along those edges (`climb`). It runs on many sets of readings at once (`cases`),
with the plan (`aware`) or without (`unaware`).
"""
