"""Plans from pixels, against the pixels themselves."""

import numpy as np
import pytest
import shapely
from scipy import ndimage

from tracker.maps.raster import plan_from_pixels
from tracker.maps.tracing import trace


@pytest.mark.parametrize("share", [0.2, 0.5, 0.8])
def test_traced_polygons_are_valid_and_hold_just_their_pixels(share):
    mask = np.random.default_rng(0).random((30, 40)) < share
    polygons = trace(mask, np.eye(2), np.zeros(2))
    assert shapely.is_valid(polygons).all()
    assert len(polygons) == ndimage.label(mask)[1]
    rows, columns = np.nonzero(mask)
    pixels = shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1))
    assert shapely.union_all(polygons).equals(pixels)


def test_wall_counts_are_the_runs_of_dark_pixels():
    rng = np.random.default_rng(1)
    occupied = np.tile(rng.random(60) < 0.3, (9, 1))
    occupied[:, 0] = False
    plan = plan_from_pixels(occupied, ~occupied, 0.5, (0, 0))
    free = np.flatnonzero(~occupied[0])
    points = np.column_stack([(free + 0.5) / 2, rng.uniform(0.1, 4.4, len(free))])
    runs = [ndimage.label(occupied[0, :column])[1] for column in free]
    assert plan.count_walls(points, (0.25, 2)).tolist() == runs


def test_a_drawing_loses_specks_and_hairlines_and_keeps_its_indoors():
    dark = np.zeros((500, 700), bool)
    dark[50:450, 50:650] = True
    dark[60:440, 60:640] = False
    dark[50:60, 100:200] = False  # An entrance, 2 m wide.
    dark[60:440, 300:305] = True
    dark[249, 300:305] = False  # A hairline.
    dark[300:302, 100:102] = True  # A speck.
    plan = plan_from_pixels(dark, None, 0.02, (0, 0))
    assert plan.outline.equals(shapely.box(1, 1, 13, 9))
    assert plan.contains([(2.02, 3.98), (0.5, 5), (6.05, 5.01)]).tolist() == [True, False, False]


def test_unknown_space_is_wall_only_where_it_adjoins_one():
    occupied, unknown = np.zeros((2, 10, 20), bool)
    occupied[:, 12] = unknown[:, 13:16] = unknown[4:6, 5:7] = True
    plan = plan_from_pixels(occupied, ~occupied & ~unknown, 1, (0, 0))
    assert not plan.contains([(6, 5), (14, 5)]).any()
    assert plan.count_walls([(10, 5), (18, 5)], (1, 5)).tolist() == [0, 1]
