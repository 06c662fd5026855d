"""The global search of the static estimators: the peak and the mass of a likelihood on a floor.

`beam` is the search. It runs on a `batch` of many sets of readings at once, and takes their
likelihood with the plan (`aware`) or without it (`unaware`).
"""
