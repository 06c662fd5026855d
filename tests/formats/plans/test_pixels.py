"""ROS maps and images, against the map servers' formulas."""

import numpy as np
import pytest
import yaml
from PIL import Image

from tracker.errors import InputError
from tracker.formats.plans import load_plan

GREY = np.random.default_rng(0).choice(
    np.array([0, 205, 254], np.uint8), (12, 16), p=[0.2, 0.1, 0.7]
)


def free_pixels(folder, image, yaw=0.0, name="map.png", **keys):
    image.save(folder / name)
    keys = {"image": name, "resolution": 0.5, "origin": [3, -2, yaw]} | keys
    (folder / "map.yaml").write_text(yaml.safe_dump(keys))
    rows, columns = np.indices(GREY.shape).reshape(2, -1)
    local = (columns + 0.5 + 1j * (len(GREY) - rows - 0.5)) * 0.5
    centres = 3 - 2j + local * np.exp(1j * yaw)
    plan = load_plan(folder / "map.yaml")
    return plan.contains(np.column_stack([centres.real, centres.imag])).reshape(GREY.shape)


@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA", "LA", "P"])
@pytest.mark.parametrize("yaw", [0.0, 2.1])
def test_yaw_and_kinds_of_image(tmp_path, mode, yaw):
    assert np.array_equal(
        free_pixels(tmp_path, Image.fromarray(GREY).convert(mode), yaw), GREY == 254
    )


@pytest.mark.parametrize(
    ("pixels", "keys", "free"),
    [
        (GREY, {"name": "map.pgm", "origin": [3, -2, "-nan"]}, GREY == 254),
        (GREY == 254, {}, GREY == 254),
        (GREY.astype(np.uint16) * 257, {}, GREY == 254),
        (255 - GREY, {"negate": 1}, GREY == 254),
        (255 - GREY, {"negate": True, "mode": "scale"}, GREY == 254),
        (GREY, {"free_thresh": 0.25}, GREY > 0),
        (
            np.select([GREY == 0, GREY == 205], [100, 255]).astype(np.uint8),
            {"mode": "raw"},
            GREY == 254,
        ),
        (np.dstack([GREY | 254, (GREY == 254) * np.uint8(255)]), {}, GREY == 254),
    ],
)
def test_the_servers_keys(tmp_path, pixels, keys, free):
    assert np.array_equal(free_pixels(tmp_path, Image.fromarray(pixels), **keys), free)


def test_an_image_takes_a_scale_and_the_users_marks(tmp_path):
    pixels = np.pad(np.full((76, 96), 255, np.uint8), 2)
    pixels[:, 40:42] = 0
    Image.fromarray(pixels).save(path := tmp_path / "plan.png")
    with pytest.raises(InputError, match="needs a scale"):
        load_plan(path)
    scale, move = {"resolution": 0.1, "origin": (10, 0)}, ([(13, 4)], [(15, 4)])
    assert load_plan(path, **scale).bounds == pytest.approx((10.2, 0.2, 19.8, 7.8))
    assert load_plan(path, **scale).blocks(*move).all()
    marked = load_plan(
        path, **scale, doors=[(14.1, 4)], outline=[(11, 1), (18, 1), (18, 6), (11, 6)]
    )
    assert marked.bounds == (11, 1, 18, 6)
    assert not marked.blocks(*move).any()


def test_a_door_opens_a_turned_map(tmp_path):
    pixels = np.pad(np.full((76, 96), 254, np.uint8), 2)
    pixels[:, 40:42] = 0
    Image.fromarray(pixels).save(tmp_path / "map.png")
    (tmp_path / "map.yaml").write_text("image: map.png\nresolution: 0.1\norigin: [0, 0, 0.7]")
    start, door, end = (
        (np.array([3 + 4j, 4.1 + 4j, 5 + 4j]) * np.exp(0.7j)).view(float).reshape(3, 2)
    )
    assert not load_plan(tmp_path / "map.yaml", doors=[door.tolist()]).blocks([start], [end]).any()
