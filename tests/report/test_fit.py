"""The figure of a fit."""

from dataclasses import replace

import numpy as np
import pytest

from tracker.errors import InputError
from tracker.models.presets import PRESETS, combine
from tracker.report.fit import draw_fit
from tracker.simulation.demo import office_site
from tracker.simulation.radio import Radio, simulate_sites


def survey(preset, kind):
    radio = Radio(kind, dropouts=0, outliers=0)
    return simulate_sites(office_site(), PRESETS[preset], radio, 200, rounds=2)


def test_readings_and_model_both_show_the_true_bias():
    bias, _, power, anchors = draw_fit([survey("paper-rss", "rss")], PRESETS["paper-rss"]).axes
    for line in bias.lines:
        assert line.get_ydata()[:4] == pytest.approx([0, *(12.6 + 2.53 * np.arange(1, 4))], abs=0.8)
    assert power.get_ylabel() == "RSS (dBm)"
    assert [label.get_text() for label in anchors.get_xticklabels()] == list(office_site().anchors)


def test_differences_and_rss_get_four_panels_each(tmp_path):
    recordings = [survey("uwb", "tdoa"), survey("ble", "rss")]
    figure = draw_fit(recordings, combine([PRESETS["uwb"], PRESETS["ble"]]))
    figure.savefig(tmp_path / "fit.png", dpi=40)
    assert [ax.get_ylabel() for ax in figure.axes[::4]] == ["bias (m)", "bias (dB)"]
    modelled, read = (line.get_ydata()[:4] for line in figure.axes[0].lines)
    assert read == pytest.approx(modelled, abs=0.15)
    with pytest.raises(InputError, match="true position"):
        draw_fit([replace(recordings[0], truth=None)], PRESETS["uwb"])
