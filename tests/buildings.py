"""Simulated buildings, a phone's sensors, and Wi-Fi from transmitters that no one is told of."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from shapely import box

from tracker.calibration.radio_map.procedure import calibrate_radio_map
from tracker.formats.scenario import load_setup
from tracker.maps.building import Building, Floor
from tracker.maps.features import Room
from tracker.maps.plan import FloorPlan
from tracker.models.presets import PRESETS
from tracker.models.readings import KINDS, Log
from tracker.models.recording import Recording, Site, Trajectory
from tracker.models.steps import Step

HOUSE = Path(__file__).parents[1] / "scenarios" / "house" / "house.yaml"
EAST = 0.6
"""Radians from the arcade's x axis to east."""
RING = np.array([(3, 3), (37, 3), (37, 21), (3, 21), (3, 3)])


@cache
def house():
    return load_setup(HOUSE).site


@cache
def arcade():
    """Two floors. On each, a corridor runs round one shop that has no doors."""
    plan = FloorPlan(outline=box(0, 0, 40, 24), rooms=[Room("shop", box(6, 6, 34, 18))])
    return Site(Building([Floor("L0", plan, 0.0), Floor("L1", plan, 4.0)]), {})


def imu_samples(headings, rate=50, cadence=2.0, pitch=0.3, bounce=3.0):
    """(n, 11) samples of a phone that is carried one step along each of the headings."""
    time = np.arange(len(headings) / cadence * rate) / rate
    yaw = np.interp(time * cadence, np.arange(len(headings)), np.unwrap(headings)) - np.pi / 2
    attitude = Rotation.from_euler("ZX", np.column_stack([yaw, np.full(len(time), pitch)]))
    up = attitude.inv().apply((0, 0, 1))
    size = 9.81 - bounce * np.sin(2 * np.pi * cadence * time)
    turning = up * np.gradient(yaw, time)[:, None]
    return np.column_stack([time, up * size[:, None], turning, attitude.as_quat(canonical=True)])


def steps_along(truth, rng, scale=1.0, east=0.0, compass=True):
    """A step each half second, as a phone whose steps must be multiplied by `scale` tells them."""
    times = np.arange(truth.time[0], truth.time[-1], 0.5)
    moves = np.diff(truth.at(times) @ (1, 1j), prepend=truth.position[0] @ (1, 1j))
    headings = np.angle(moves) - east + rng.normal(0, 0.05, len(times))
    rows = np.column_stack([times, np.abs(moves) / scale, headings]).tolist()
    return tuple(Step(*row, compass) for row in rows)


def arcade_walk(seed, floor=None, seconds=40, level=0.0):
    """Along the corridor, with a scan every 2 s that repeats lost transmitters for a while."""
    rng, floor = np.random.default_rng(seed), seed % 2 if floor is None else floor
    fixed = np.random.default_rng(99)
    places = np.c_[fixed.uniform((0, 0), (40, 24), (60, 2)), 4.0 * (np.arange(60) % 2)]
    waves = fixed.normal(0, 0.35, (60, 2))

    time = np.arange(0, seconds + 0.1, 0.5)
    along = (rng.uniform(0, 104) + rng.choice((-1.2, 1.2)) * time) % 104
    corners = np.r_[0, np.abs(np.diff(RING, axis=0)).sum(axis=1).cumsum()]
    path = np.column_stack([np.interp(along, corners, axis) for axis in RING.T])
    truth = Trajectory(time, path + rng.uniform(-1.5, 1.5, 2), [f"L{floor}"] * len(time))

    rows, cached = [], {}
    for scan in np.arange(2.0, seconds + 0.1, 2):
        (point,) = truth.at(np.array([scan - 1]))
        distance = np.linalg.norm(places - (*point, 4.0 * floor), axis=1) + 1
        power = -40 - 32 * np.log10(distance) - 12 * (places[:, 2] != 4.0 * floor)
        power += 3 * np.sin(waves @ point) + rng.normal(level, 3, 60)
        for heard in np.flatnonzero((power > -88) & (rng.random(60) < 0.85)):
            cached[heard] = round(power[heard]), scan - 1
        rows += [(scan, i, z, scan - made) for i, (z, made) in cached.items() if scan - made < 15]
    time, anchor, value, age = np.array(rows).T.copy()
    kind, none = np.full(len(time), KINDS.index("rss")), np.full(len(time), -1)
    log = Log(tuple(f"w{i}" for i in range(60)), time, anchor.astype(int), value, kind, none, age)
    return Recording(arcade(), log, truth, steps=steps_along(truth, rng, 1.1, EAST))


@cache
def arcade_model():
    """Calibrated on 16 walks, whose truth is a mark every 2.5 s."""
    walks = [arcade_walk(seed) for seed in range(16)]
    walks = [replace(w, truth=w.truth.select(slice(None, None, 5))) for w in walks]
    return calibrate_radio_map(walks, PRESETS["wifi"]).model
