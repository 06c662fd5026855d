"""Door swings in an image, found by trying each dark pixel as a hinge."""

import numpy as np
from scipy import ndimage

from tracker.maps.swings import Swing
from tracker.numeric import Bools, Floats, Ints, kernel

_CELL = 0.02
"""Metres a pixel at which the search runs, if the image is finer."""
_RADII = (0.55, 1.3)
_DIRECTIONS = 120
_MOST_FOUND = 200_000


def find_pixel_swings(ink: Bools, resolution: float) -> list[Swing]:
    """The quarter circles with a leaf from their centre to their first tip.

    They are in metres from the corner of the first pixel, with x along a row.
    """
    step = max(1, round(_CELL / resolution))
    cell, (rows, columns) = step * resolution, np.array(ink.shape) // step
    coarse = (
        ink[: rows * step, : columns * step].reshape(rows, step, columns, step).any(axis=(1, 3))
    )
    least, most = (round(radius / cell) for radius in _RADII)
    margin = 2 * most
    coarse = np.pad(coarse, margin)
    near = ndimage.binary_dilation(coarse)
    hinges = near & ~ndimage.minimum_filter(coarse, 5)  # A hinge is on the face of its wall.
    found = np.empty((_MOST_FOUND, 6))
    found = found[: _search(coarse, near, np.argwhere(hinges), least, most, found)]

    swings: list[Swing] = []
    arcs = np.empty((0, 17), complex)
    for _, row, column, radius, heading, side in found[np.argsort(-found[:, 0], kind="stable")]:
        hinge = complex(column - margin + 0.5, row - margin + 0.5) * cell
        arc = hinge + radius * cell * np.exp(1j * (heading + side * np.linspace(0, np.pi / 2, 17)))
        # The best fit to each arc comes first, and the others share some of it.
        if np.abs(arcs[:, 3:-3, None] - arc[3:-3]).min(initial=1) > 0.08:
            swings.append(Swing(hinge, arc))
            arcs = np.vstack([arcs, arc])
    return swings


@kernel
def _search(ink: Bools, near: Bools, hinges: Ints, least: int, most: int, found: Floats) -> int:
    """Fill rows of `found` with score, row, column, radius, the leaf's heading and the side."""
    angles = np.arange(_DIRECTIONS) * (2 * np.pi / _DIRECTIONS)
    across, along, quarter, count = np.cos(angles), np.sin(angles), _DIRECTIONS // 4, 0
    for index in range(len(hinges)):
        y, x = hinges[index, 0] + 0.5, hinges[index, 1] + 0.5
        for leaf in range(_DIRECTIONS):
            length = 2
            while (
                length <= most
                and near[int(y + length * along[leaf]), int(x + length * across[leaf])]
            ):
                length += 2
            for radius in range(least, min(length + 1, most + 1)):
                for side in (-1, 1):
                    # The arc is inked nearly all along, with blank paper on both sides of it.
                    missed = blotted = score = 0
                    for k in range(2, quarter - 1):
                        turn = (
                            leaf + side * ((k + quarter // 2) % (quarter - 3) + 2)
                        ) % _DIRECTIONS
                        dy, dx = radius * along[turn], radius * across[turn]
                        missed += not near[int(y + dy), int(x + dx)]
                        blotted += ink[int(y + 0.87 * dy), int(x + 0.87 * dx)]
                        blotted += ink[int(y + 1.13 * dy), int(x + 1.13 * dx)]
                        blotted += near[int(y + 0.6 * dy), int(x + 0.6 * dx)]
                        score += ink[int(y + dy), int(x + dx)]
                        if missed > 1 or blotted > quarter // 3:
                            break
                    else:
                        for k in range(1, 10):
                            reach = radius * k / 10
                            score += ink[
                                int(y + reach * along[leaf]), int(x + reach * across[leaf])
                            ]
                        found[count, 0], found[count, 1], found[count, 2] = score, y - 0.5, x - 0.5
                        found[count, 3], found[count, 4], found[count, 5] = (
                            radius,
                            angles[leaf],
                            side,
                        )
                        count += 1
                        if count == len(found):
                            return count
    return count
