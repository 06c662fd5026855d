"""A state file outlasts a change of the presets, and no other change."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from tracker.live.basis import bases_of
from tracker.models.presets import PRESETS, combine
from tracker.models.readings import Anchor

RELEASED = {
    "uwb": "6c1fc9489a5dd162",
    "wifi-rtt": "89749364ad9de9e9",
    "ble": "8d0f4bd21b432d47",
    "wifi": "aef32eebd9e2accd",
    "paper-uwb": "4700369d6e8c97ae",
    "uwb ble": "eafb56c3a63fd2bf",
}
"""As commit 03b8e5a computes them."""


def bases(model, x=1.0):
    return bases_of(
        SimpleNamespace(model=model, site=SimpleNamespace(anchors={"A": Anchor(x, 2.0)}))
    )


@pytest.mark.parametrize("names", RELEASED)
def test_a_released_state_is_recognised(names):
    assert RELEASED[names] in bases(combine(PRESETS[name] for name in names.split()))


def test_a_better_preset_keeps_the_digest_and_the_users_changes_do_not(monkeypatch):
    uwb, before = PRESETS["uwb"], bases(PRESETS["uwb"])[0]
    changed = uwb.with_links([replace(uwb.range, noise=0.3)])
    others = bases(changed), bases(uwb, x=3.0), bases(PRESETS["wifi-rtt"])
    assert all(before not in own for own in others)
    monkeypatch.setitem(PRESETS, "uwb", changed)
    assert bases(changed)[0] == before
