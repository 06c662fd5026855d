"""A simulated robot in the demo office, whose true heading is known."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import yaml

from tracker.formats.results.export import write_scenario
from tracker.models.odometry import Odometry
from tracker.models.recording import Recording, Trajectory
from tracker.simulation.demo import WORLD, office, office_site
from tracker.simulation.radio import Radio, simulate_along

STEP = 0.05


@dataclass(frozen=True)
class Drive:
    recording: Recording
    time: np.ndarray
    base: np.ndarray
    """The true places of the point that odometry describes, as x + iy."""
    heading: np.ndarray
    speed: np.ndarray
    yaw_rate: np.ndarray
    """As reported, with errors."""

    def heading_errors(self, times, headings):
        true = np.interp(times, self.time, self.heading)
        return np.abs(np.angle(np.exp(1j * (np.asarray(headings) - true))))

    def write(self, folder: Path) -> Path:
        """The drive as a scenario with odometry.csv."""
        path = write_scenario(
            folder, replace(self.recording, odometry=None),
            name="Robot", kind="range", model="uwb", drawing=office(),
        )  # fmt: skip
        rows = np.column_stack([self.time, self.speed, self.yaw_rate])
        np.savetxt(
            folder / "odometry.csv", rows, "%.6f", ",", header="time,speed,yaw_rate", comments=""
        )
        content = yaml.safe_load(path.read_text())
        content["agent"]["offset"] = list(self.recording.site.tag_offset)
        path.write_text(yaml.safe_dump(content | {"odometry": {"file": "odometry.csv"}}))
        return path


def drive(seconds=40.0, *, standing=0.0, offset=(0.0, 0.0), scale=1.0, turn_scale=1.0, seed=0):
    """A figure of eight in the open office, after `standing` seconds at rest."""
    rng = np.random.default_rng(seed)
    time = np.arange(round(seconds / STEP) + 1) * STEP
    phase = 0.16 * np.maximum(time - standing, 0) + 0.5
    base = 25.5 + 2.5 * np.sin(2 * phase) + 1j * (10 + 6 * np.sin(phase))
    heading = np.unwrap(np.angle(5 * np.cos(2 * phase) + 6j * np.cos(phase)))
    speed = np.abs(np.diff(base, prepend=base[0])) / STEP / scale
    yaw_rate = np.diff(heading, prepend=heading[0]) / STEP / turn_scale
    speed *= 1 + 0.03 * rng.standard_normal(len(time))
    yaw_rate += 0.03 * rng.standard_normal(len(time)) * (speed > 0)
    tag = base + complex(*offset) * np.exp(1j * heading)
    truth = Trajectory(time, np.column_stack([tag.real, tag.imag]))
    site = replace(office_site(), tag_offset=offset)
    recording = simulate_along(truth, site, WORLD, Radio(), rng)
    recording = replace(recording, odometry=Odometry.of_rates(time, speed, yaw_rate))
    return Drive(recording, time, base, heading, speed, yaw_rate)


def rmse(track, recording, after=5.0):
    """Metres, leaving out the first seconds."""
    errors = track.errors(recording.truth)[0][track.time >= track.time[0] + after]
    return float(np.sqrt(np.nanmean(errors**2)))
