"""Common materials, and a wall loss that levels off."""

import math
from dataclasses import replace

import numpy as np
import pytest
from shapely import LineString, box

from tracker.maps.features import Wall
from tracker.maps.plan import FloorPlan
from tracker.models.materials import MATERIALS, material_named
from tracker.models.presets import PRESETS
from tracker.models.radio import link_model
from tracker.models.radio.obstruction import Obstruction, obstruction_at
from tracker.models.readings import Anchor


def bias(model, count=1, **build):
    walls = [Wall(LineString([(2 + x, 0), (2 + x, 9)]), **build) for x in range(count)]
    plan, model = FloorPlan(walls, outline=box(0, 0, 30, 9)), replace(model, blur=0.0)
    return obstruction_at(plan, Anchor(1, 4), model, np.array([[29.0, 4]])).effect(model)[0].item()


@pytest.mark.parametrize(
    ("name", "factor", "exponent", "faces"),
    [
        ("concrete", 0.0326, 0.8095, 2), ("brick", 0.038, 0, 2), ("glass", 0.0043, 1.1925, 2),
        ("plasterboard", 0.0116, 0.7076, 4), ("wood", 0.0047, 1.0718, 2),
    ],
)  # fmt: skip
def test_a_loss_follows_from_the_published_conductivity(name, factor, exponent, faces):
    thickness, permittivity, loss = MATERIALS[name]
    index = math.sqrt(permittivity)
    absorbed = 1636 * factor * 2.4**exponent / index * thickness
    reflected = -10 * faces * math.log10(1 - ((index - 1) / (index + 1)) ** 2)
    assert loss == pytest.approx(absorbed + reflected, abs=0.06)


@pytest.mark.parametrize("preset", ["uwb", "wifi-rtt", "ble", "wifi"])
def test_presets_tell_steel_from_plasterboard(preset):
    (model,) = PRESETS[preset].links.values()
    light, unknown, heavy = (bias(model, material=name) for name in ("Drywall", "straw", "steel"))
    assert 2 * light < unknown == pytest.approx(bias(model)) and heavy > 2.9 * unknown


def test_a_walls_own_figures_come_before_its_materials():
    found = bias(PRESETS["uwb"].range, material="glass", thickness=0.3, permittivity=2.0)
    assert found == pytest.approx(0.3)


@pytest.mark.parametrize("preset", ["paper-uwb", "paper-rss"])
def test_the_papers_presets_know_no_materials(preset):
    (model,) = PRESETS[preset].links.values()
    assert bias(model, 3, material="steel") == pytest.approx(model.first_wall + 3 * model.per_wall)


def test_a_name_is_read_by_its_words():
    assert material_named("Reinforced_concrete 200") is MATERIALS["concrete"]
    assert material_named("glass in steel frame") is MATERIALS["metal"]
    assert material_named("environment") is material_named(None) is None


def test_rss_loss_levels_off():
    model = replace(PRESETS["ble"].rss, per_wall=10.0, levelling=0.5)
    assert [bias(model, n) for n in (1, 2, 20)] == pytest.approx([7.869, 12.642, 20], abs=0.01)


@pytest.mark.parametrize("rate", [0.0, 0.3])
@pytest.mark.parametrize("name", ["levelling", "per_wall", "material brick"])
def test_the_bias_has_its_derivatives(name, rate):
    loads = np.array([[0.0, 1, 2.5], [0, 2, 4]])
    walls = Obstruction(loads.sum(0), np.array([0.0, 1, 1]), np.full(3, 0.2), loads, ["brick"])
    model = replace(PRESETS["ble"].rss, levelling=rate, materials={"brick": 1.5})
    value = {"levelling": rate, "per_wall": model.per_wall}.get(name, 1.5)
    change = (
        walls.effect(link_model.with_values(model, {name: value + 1e-6}))[0]
        - walls.effect(model)[0]
    )
    assert walls.jacobians(model)[0][name] == pytest.approx(change / 1e-6, rel=1e-3, abs=1e-6)
