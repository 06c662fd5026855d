"""A tag's room as a sensor that Home Assistant finds by MQTT discovery."""

import json
import re

from tracker import __version__
from tracker.live.messages import NAMELESS
from tracker.live.mqtt.topics import digest

DISCOVERY_PREFIX = "homeassistant"

_STATE = "{{ 'away' if value_json.event == 'away' else value_json.room }}"


def discovery_message(
    tag: str | None, prefix: str, room_topic: str, status_topic: str
) -> tuple[str, str]:
    """The topic and payload that describe the sensor. `room_topic` holds the tag's last event."""
    node, name = _identifier(prefix), _identifier(tag or NAMELESS)
    config = {
        "name": "Room",
        "unique_id": f"{node}_{name}_room",
        "icon": "mdi:floor-plan",
        "state_topic": room_topic,
        "value_template": _STATE,
        "json_attributes_topic": room_topic,
        "availability_topic": status_topic,
        "device": {"identifiers": [f"{node}_{name}"], "name": tag or NAMELESS},
        "origin": {"name": "mapaware-tracker", "sw_version": __version__},
    }
    return f"{DISCOVERY_PREFIX}/sensor/{node}/{name}/config", json.dumps(config)


def _identifier(name: str) -> str:
    """Discovery allows only letters, digits, `_` and `-`. Different names stay different."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:60]
    return name if plain == name else f"{plain}_{digest(name)}"
