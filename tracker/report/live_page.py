"""The live page: the plan travels inside it, and the tags come from `status.json` beside it."""

from dataclasses import replace

from tracker.formats.scenario import Setup
from tracker.report.plan_payload import PlanFrame
from tracker.report.style import LOOKS
from tracker.report.templates import rendered


def live_page(setup: Setup) -> str:
    """The page's HTML."""
    floors = {
        name: replace(site, anchors={key: a for key, a in site.anchors.items() if not a.slabs})
        for name, site in setup.site.by_floor().items()
    }
    frame = PlanFrame(list(floors.values()))
    payload = frame.description() | {
        "floors": [{"name": name, **frame.level(site)} for name, site in floors.items()],
        "colours": [look.colour for look in LOOKS.values()],
    }
    return rendered("live.html", scenario=setup, payload=payload)
