"""Calibration's fits of the link models, map-aware and map-unaware, on the same samples.

The priors are weak, and matter only where the data are silent: a log that crosses no wall leaves
the wall terms at their starting values.
"""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import softmax

from tracker.calibration.losses import fit_losses
from tracker.calibration.samples import REACH, Samples
from tracker.estimators import solver
from tracker.estimators.prior import Block, Prior
from tracker.estimators.solver import Fit, Nodes, Problem
from tracker.models.kinds.law import LAWS, NEAREST
from tracker.models.kinds.rss import PathLoss
from tracker.models.parameters import AnchorCorrection, AwareModel, Propagation, UnawareModel
from tracker.models.radio.link_model import PIVOT, Link, Walls, student_of
from tracker.models.radio.noise import SkewStudent
from tracker.models.radio.observations import threshold_of
from tracker.numeric import Floats

Law = Literal["linear", "log"]

_FEWEST_FOR_THRESHOLD = 200
"""Readings of one anchor. With fewer, the faintest may be far above its threshold."""
_REACH_PER_WALL = 0.3
"""Metres. Links through the same walls share their error, so they repeat it over a wider area."""
_SPREADS, _WIDE_ERRORS = np.geomspace(0.03, 3, 15), 2.0
"""Factors on the first guess of how much anchors differ. Errors also last across whole rooms, so
the readings count half in that choice."""


class LinkFit(NamedTuple):
    """A fitted model, and (n,) arrays for its samples."""

    model: AwareModel
    observed: Floats
    """Under `model`, with any clock offset taken out."""
    residual: Floats
    scale: Floats


def fit_path_loss(samples: Samples, law: Law) -> PathLoss | None:
    """For RSS: a first line through power against distance, which the full fit then refines."""
    if samples.sensor != "rss":
        return None
    distance = np.maximum(samples.distance, NEAREST)
    along = 10 * np.log10(distance) if law == "log" else distance
    centred = along - along.mean()
    # The ridge holds the slope at a typical value where the distance hardly varies.
    typical, ridge = (2.0, 20.0) if law == "log" else (1.0, 10.0)
    slope = max((ridge * typical - centred @ samples.value) / (ridge + centred @ centred), 0.2)
    return PathLoss(law, float(np.mean(samples.value + slope * along)), float(slope))


def fit_aware(
    samples: Samples, start: AwareModel, *, walls: bool = True, pieces: bool = False,
    silence: bool = False,
) -> LinkFit:  # fmt: skip
    """Fit the robust model. `start` gives the law, the blur, and the plain wall.

    Without `walls`, the wall terms stay at zero. With `pieces`, each has a loss of its own too.
    With `silence`, RSS is taken as censored at each receiver's threshold.
    """
    kept = ("kind", "path_loss", "blur", "plain_wall", "typical_materials")
    form, heard = AwareModel(noise=1.0, **{name: getattr(start, name) for name in kept}), samples
    unit, blocks = _common_blocks(samples, form)
    blocks |= {"tails": Block(0.25, 0.2, 0.02, 0.7), "log_skew": Block(0.1, 0.4, -1.0, 1.2)}
    if walls:
        blocks |= {
            "first_wall": Block(0.0, unit, 0.0),
            "per_wall": Block(start.per_wall, unit, 0.0),
            "log_wall_sd": Block(math.log(unit / 3), 2.0, math.log(unit / 100)),
            "wall_sd_exponent": Block(0.8, 0.4, 0.2, 2.0),
            **{f"material {name}": Block(1.0, 2.0, 0.0) for name in samples.materials()},
        }
    if walls and samples.sensor == "rss":
        blocks["levelling"] = Block(0.15, 0.15, 0.0, 1.0)
    if silence and samples.sensor == "rss":
        thresholds = _thresholds(heard)
        form = replace(form, threshold=threshold_of(heard.value))
        samples = Samples.joined([heard, heard.silences(thresholds)])
        blocks["miss_log_odds"] = Block(-1.5, 1.5, -3.0, 3.0)
    between = samples.obstruction(form) if walls else None
    samples = samples.weighted(REACH + (_REACH_PER_WALL * between.walls[:, 0] if between else 0))
    fit = _fitted(samples, form, blocks, between)
    fit = fit_losses(fit, samples) if pieces else fit

    model, rows = _model_of(fit, heard), (slice(len(heard)), 0)
    if model.threshold is not None:
        own = dict(zip(heard.names, thresholds.tolist(), strict=True))
        anchors = {name: replace(a, threshold=own[name]) for name, a in model.anchors.items()}
        model = replace(model, anchors=anchors)
    residual = fit.residual[rows]
    observed = np.where(heard.round < 0, model.observe(heard.value), residual + fit.mode[rows])
    return LinkFit(model, observed, residual, fit.precision[rows] ** -0.5)


def _thresholds(samples: Samples) -> Floats:
    """(names,): each receiver's. One with few readings gets that of them all."""
    found = np.full(len(samples.names), threshold_of(samples.value))
    for anchor in np.flatnonzero(np.bincount(samples.anchor) >= _FEWEST_FOR_THRESHOLD):
        found[anchor] = threshold_of(samples.value[samples.anchor == anchor])
    return found


def fit_unaware(
    samples: Samples, path_loss: PathLoss | None, bias: Literal["gaussian", "exponential"]
) -> tuple[UnawareModel, Floats]:
    """Fit a mixture of LOS and NLOS links, with no plan. Also gives (n,) standardised residuals."""
    law = {"path_loss": path_loss, "kind": samples.sensor if samples.sensor in LAWS else None}
    if samples.round.max() >= 0:
        samples = _with_clocks_drawn(samples)
    form = UnawareModel(noise=1.0, bias=bias, bias_mean=1.0, **law)  # type: ignore[arg-type]
    unit, blocks = _common_blocks(samples, form)
    size = Block(math.log(unit), 2.0, -6.0, 6.0)
    blocks |= {
        "log_bias_mean": size,
        "bias_exponent": Block(0.0, 0.5, 0.0, 1.5),
        "nlos_log_odds": Block(0.0, 1.2, -3.9, 2.2),
        **({"log_bias_sd": size} if bias == "gaussian" else {}),
    }
    fit = _fitted(samples, form, blocks, None)
    return _model_of(fit, samples), (fit.residual * np.sqrt(fit.precision))[:, 0]


def _with_clocks_drawn(samples: Samples) -> Samples:
    """Arrivals as lone ranges. Each clock is drawn from its posterior under the robust model.

    The mixture has too many peaks for its clocks to be fitted, which would also hide its noise.
    """
    fit = fit_aware(samples, AwareModel(noise=1.0), walls=False)
    weight = student_of(fit.model).robust_weight(fit.residual, fit.scale**-2)
    slot = samples.round + 1
    draws = np.random.default_rng(0).standard_normal(slot.max() + 1)
    clock = (draws / np.sqrt(np.bincount(slot, weight) + 1e-12))[slot] * (slot > 0)
    return replace(samples, value=fit.observed + clock, round=np.full(len(samples), -1))


def _common_blocks(samples: Samples, form: Propagation) -> tuple[float, dict[str, Block]]:
    """The rough size of the errors, and the priors that both models share, which it sets."""
    excess = form.observe(samples.value)[:, None] - form.line_of_sight(samples.legs)
    excess -= SkewStudent().clock_offset(excess, np.ones_like(excess), samples.round)
    unit = max(float(np.ptp(np.percentile(excess, (16, 84)))) / 2, 0.01)
    fixed = np.isin(range(len(samples.names)), list(samples.fixed_anchors()))
    blocks = {
        "stretch": Block(0.0, 0.05 if form.path_loss is None else 0.4, -0.8, 3.0),
        "log_noise": Block(math.log(unit / 2 * PIVOT**0.1), 2.0, math.log(0.005), 6.0),
        "noise_exponent": Block(0.1, 0.3, 0.0, 1.0),
        "anchor_offset": Block(0.0, unit / 2 * fixed),
    }
    if (lone := samples.round < 0).any():  # Differences cannot show what all anchors share.
        blocks["offset"] = Block(float(np.percentile(excess[lone], 25)), 3 * unit)
    return unit, blocks


def _fitted(
    samples: Samples, form: Link, blocks: dict[str, Block], walls: Walls | None
) -> Fit[Link]:
    """The fit, with as much spread among the anchors' offsets as the evidence bears out."""
    nodes = Nodes.known(samples.legs, walls, samples.round)
    fit = solver.fit(Problem(form, Prior.of(blocks), samples, nodes))
    if walls is None:  # The offsets then have to stand in for the walls too.
        return fit
    # Where most anchors agree, one that is heard only through heavy walls must not seem to differ.
    evidence, own = (
        fit.prior_evidence(fit.problem.prior.columns["anchor_offset"], _SPREADS, _WIDE_ERRORS),
        blocks["anchor_offset"],
    )
    own = own._replace(sd=own.sd * np.exp(softmax(evidence) @ np.log(_SPREADS)))
    return solver.fit(
        replace(fit.problem, prior=Prior.of(blocks | {"anchor_offset": own})), fit.values
    )


def _model_of(fit: Fit[Link], samples: Samples) -> Link:
    """With its anchors' offsets. A log-distance law takes in the common offset and the stretch."""
    model, offsets = fit.model, fit.block("anchor_offset").tolist()
    anchors = {
        samples.names[number]: AnchorCorrection((anchor.x, anchor.y), offsets[number])
        for number, anchor in samples.fixed_anchors().items()
    }
    if (loss := model.path_loss) and model.logarithmic:
        loss = PathLoss("log", loss.power - model.offset, loss.slope * (1 + model.stretch))
        model = replace(model, path_loss=loss, offset=0.0, stretch=0.0)
    return replace(model, anchors=anchors)


def with_correlation(model: Link, samples: Samples, standardised: Floats) -> Link:
    """The model, with the correlation in time that its (n,) standardised residuals show."""
    order = np.lexsort((samples.time, samples.anchor, samples.recording))
    link = (samples.recording * len(samples.names) + samples.anchor)[order]
    time = samples.time[order]
    # Ranks, since a few wild readings would otherwise set the correlation.
    score = (standardised[order].argsort().argsort() / len(order) - 0.5) * math.sqrt(12)
    lags, correlations = [], []
    for apart in (1, 2, 4, 8, 16, 32):
        same = link[apart:] == link[:-apart]
        if same.sum() >= 20:
            lags.append(np.median((time[apart:] - time[:-apart])[same]))
            correlations.append(np.mean((score[apart:] * score[:-apart])[same]))
    if len(lags) < 2:
        return model
    shortest = max(lags[0], 1e-3)
    share, lifetime = least_squares(
        lambda p: p[0] * np.exp(-np.array(lags) / p[1]) - correlations,
        (0.5, 3 * shortest),
        bounds=((0, shortest), (0.95, 300 * shortest)),
    ).x.tolist()
    return replace(model, correlation=share, correlation_time=lifetime)
