"""Models that need no calibration.

`paper-uwb` and `paper-rss` are the table of Montorsi, Pancaldi and Vitetta. The others are
robust starting points: round figures typical of each technology, fitted to no recording.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from tracker.models.kinds.rss import PathLoss
from tracker.models.parameters import AwareModel, Baseline, Model, UnawareModel, Uncertainty
from tracker.models.radio_map.parameters import RadioMapModel
from tracker.models.readings import Sensor

_PAPER_WALL = (0.35, 5.12)
_PAPER_LOSS = PathLoss("linear", power=-35.4, slope=0.79)
_BLE_LOSS = PathLoss("log", power=-55.0, slope=2.0)
_WIFI_LOSS = PathLoss("log", power=-40.0, slope=2.5)

_UWB_KITS = Uncertainty(offset=0.7, stretch=0.01, per_wall=0.3, anchor_offset=0.3, clock_offset=2.5)
_RTT_KITS = Uncertainty(
    offset=2.0,
    stretch=0.03,
    per_wall=0.2,
    anchor_offset=0.25,
    clock_offset=2.5,
    outlier_density=0.004,
)
_RSS_KITS = Uncertainty(offset=8.0, stretch=0.3, per_wall=2.5, anchor_offset=3.0, tag_offset=8.0)

# fmt: off
PRESETS: dict[str, Model] = {
    "paper-uwb": Model(
        range=AwareModel(
            noise=0.19, noise_exponent=0.18,
            per_wall=_PAPER_WALL[0] * math.sqrt(_PAPER_WALL[1] - 1), plain_wall=_PAPER_WALL,
            wall_sd=0.31, wall_sd_exponent=1.14,
        ),
        unaware=Baseline(range=UnawareModel(
            noise=0.12, noise_exponent=0.1, bias="exponential", bias_mean=1.58,
        )),
    ),
    "paper-rss": Model(
        rss=AwareModel(
            path_loss=_PAPER_LOSS, noise=2.47, noise_exponent=0.21,
            first_wall=12.6, per_wall=2.53, wall_sd_base=7.07, wall_sd=-3.0,
        ),
        unaware=Baseline(rss=UnawareModel(
            path_loss=_PAPER_LOSS, noise=4.47, noise_exponent=0.19,
            bias="gaussian", bias_mean=21.0, bias_sd=2.81,
        )),
    ),
    "uwb": Model(
        range=AwareModel(
            noise=0.12, noise_exponent=0.2, per_wall=0.5, plain_wall=(0.25, 5.0), wall_sd=0.25,
            dof=3.0, skew=1.2, blur=0.15, correlation=0.6, correlation_time=1.0,
            typical_materials=True, learn=True, uncertainty=_UWB_KITS,
        ),
        unaware=Baseline(range=UnawareModel(
            noise=0.12, noise_exponent=0.2, bias="exponential", bias_mean=1.0,
            correlation=0.6, correlation_time=1.0,
            learn=True, uncertainty=_UWB_KITS,
        )),
    ),
    "wifi-rtt": Model(
        range=AwareModel(
            noise=0.5, noise_exponent=0.25, per_wall=0.25, plain_wall=(0.25, 5.0), wall_sd=0.25,
            dof=3.0, skew=1.5, blur=0.3, correlation=0.6, correlation_time=2.0,
            typical_materials=True, learn=True, uncertainty=_RTT_KITS,
        ),
        unaware=Baseline(range=UnawareModel(
            noise=0.5, noise_exponent=0.25, bias="exponential", bias_mean=1.0, bias_exponent=0.5,
            correlation=0.6, correlation_time=2.0,
            learn=True, uncertainty=_RTT_KITS,
        )),
    ),
    "ble": Model(
        rss=AwareModel(
            path_loss=_BLE_LOSS, noise=6.0, per_wall=4.0, wall_sd=2.0, wall_sd_exponent=0.5,
            dof=5.0, skew=1.1, blur=0.4, correlation=0.6, correlation_time=2.0,
            levelling=0.15, typical_materials=True, learn=True, uncertainty=_RSS_KITS,
        ),
        unaware=Baseline(rss=UnawareModel(
            path_loss=_BLE_LOSS, noise=6.0, bias="gaussian", bias_mean=6.0, bias_sd=4.0,
            correlation=0.6, correlation_time=2.0,
            learn=True, uncertainty=_RSS_KITS,
        )),
    ),
    "wifi": Model(
        rss=AwareModel(
            path_loss=_WIFI_LOSS, noise=5.0, per_wall=4.0, wall_sd=2.0, wall_sd_exponent=0.5,
            dof=5.0, skew=1.1, blur=0.4, correlation=0.6, correlation_time=2.0,
            levelling=0.15, typical_materials=True, learn=True, uncertainty=_RSS_KITS,
        ),
        unaware=Baseline(rss=UnawareModel(
            path_loss=_WIFI_LOSS, noise=5.0, bias="gaussian", bias_mean=6.0, bias_sd=4.0,
            correlation=0.6, correlation_time=2.0,
            learn=True, uncertainty=_RSS_KITS,
        )),
        radio_map=RadioMapModel(),
    ),
}
# fmt: on

DEFAULT_PRESET: dict[Sensor, str] = {"range": "uwb", "rss": "ble"}


def combine(models: Iterable[Model]) -> Model:
    """One model for mixed readings. Each part comes from the first of `models` that has it."""
    merged, *others = models
    for other in others:
        first, second = (other, merged) if other.mapped and not merged.mapped else (merged, other)
        parts = [p for m in (other, merged) for p in (*m.links.values(), *m.unaware.links.values())]
        merged = replace(
            merged.with_links(parts),
            steps=merged.steps or other.steps,
            radio_map=first.radio_map or second.radio_map,
        )
    return merged
