"""The pieces on a link, against shapely, and what a loss map does to the link model."""

from dataclasses import replace

import numpy as np
import pytest
from shapely import LineString, box

import tracker
from tracker.maps.crossings import ALONG_X, ALONG_Y, OPEN_SPACE
from tracker.models.parameters import AnchorCorrection, AwareModel, FloorLosses, LossMap, Model
from tracker.models.radio.likelihood import links_of
from tracker.models.radio.losses import Pieces
from tracker.models.readings import Anchor
from tracker.models.recording import Site

WALLS = [LineString([(4, 0), (4, 9)]), box(7, 1, 7.2, 9), LineString([(0, 6), (3, 6)])]
PLAN, ANCHOR = tracker.FloorPlan(WALLS, outline=box(0, 0, 12, 9)), Anchor(1.0, 2.0)
SITE, PLAIN = Site(PLAN, {"A": ANCHOR}), AwareModel(noise=0.1, per_wall=0.3)
LOSSES = LossMap(piece_sd=0.4, floors={"": FloorLosses(along_y=[(4.0, 2.0, 1.0, 0.05)])})


def test_each_link_lists_its_walls_and_its_metres_in_each_square():
    pieces, points = Pieces(PLAN, LossMap(open_sd=0.1)), PLAN.sample(60, np.random.default_rng(0))
    design = pieces.amounts(ANCHOR, points, 0.0).toarray().reshape(len(points), 3, -1)
    corners = pieces.centres(np.arange(design.shape[2])) - 0.75
    squares = [box(x, y, x + 1.5, y + 1.5) for x, y in corners]
    for point, found in zip(points, design, strict=True):
        link, expected = LineString([(ANCHOR.x, ANCHOR.y), point]), np.zeros(design.shape[1:])
        expected[OPEN_SPACE] = [link.intersection(square).length for square in squares]
        for wall, layer in zip(WALLS, (ALONG_Y, ALONG_Y, ALONG_X), strict=True):
            if link.intersects(wall):
                middle = link.intersection(wall).centroid
                expected[layer] += [square.contains(middle) for square in squares]
        assert found == pytest.approx(expected, abs=1e-4)


def test_sharing_keeps_each_pieces_variance_and_follows_the_wall():
    pieces = Pieces(PLAN, LossMap())
    covariance = (pieces.sharing() @ pieces.sharing().T).toarray()
    here, along, across = pieces.number(ALONG_Y, np.array([[6, 4.5], [6, 6], [7.5, 4.5]]))
    assert covariance[here, here] == pytest.approx(1, abs=1e-6)
    assert covariance[here, along] > 0.7
    assert covariance[here, across] == 0


@pytest.mark.parametrize("blur", [0.0, 0.15])
def test_a_known_piece_adds_its_loss_and_an_unknown_one_widens_the_link(blur):
    clear, known, unknown = points = np.array([[3.0, 2.0], [5.0, 2.0], [5.5, 7.0]])
    model = replace(PLAIN, blur=blur, losses=LOSSES)
    mode, scale = links_of(SITE, model).moments("A", points)
    distance = np.hypot(*(np.array([clear, known, unknown]) - (1, 2)).T)
    assert mode - distance == pytest.approx([0, 1.3, 0.3], abs=0.002)
    assert scale == pytest.approx(np.hypot(0.1, [0, 0.05, 0.4]), abs=0.002)


def test_an_empty_map_is_the_plain_model():
    points = PLAN.sample(200, np.random.default_rng(0))
    plain, mapped = (links_of(SITE, replace(PLAIN, losses=own)) for own in (None, LossMap()))
    assert np.array(mapped.moments("A", points)) == pytest.approx(
        np.array(plain.moments("A", points))
    )


@pytest.mark.parametrize("blur", [0.0, 0.15])
def test_the_losses_lapse_in_a_site_with_none_of_the_models_anchors(blur):
    model = replace(PLAIN, blur=blur, losses=LOSSES, anchors={"A": AnchorCorrection((9.0, 9.0))})
    mode, scale = links_of(SITE, model).moments("A", np.array([[5.0, 2.0]]))
    assert (mode.item(), scale.item()) == pytest.approx((4.3, np.hypot(0.1, 0.4)), abs=0.002)


def test_each_floor_has_its_own_losses():
    building = tracker.Building([tracker.Floor("G", PLAN, 0), tracker.Floor("1", PLAN, 3)])
    model = Model(range=replace(PLAIN, losses=replace(LOSSES, floors={"1": LOSSES.floors[""]})))
    for floor, expected in (("G", 4.3), ("1", 5.3)):
        anchors = {"A": replace(ANCHOR, floor=floor)}
        likelihood = tracker.MapAwareLikelihood(building, anchors, model, floor=floor)
        assert likelihood.mean([(5, 2)]).item() == pytest.approx(expected)


def test_a_model_file_keeps_them(tmp_path):
    tracker.save_model(model := Model(range=replace(PLAIN, losses=LOSSES)), tmp_path / "m.yaml")
    assert tracker.load_model(tmp_path / "m.yaml") == model
