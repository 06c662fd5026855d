"""ESPresense's reports over MQTT. The node that heard the device is in the topic alone.

    espresense/devices/DEVICE/NODE {"id":"DEVICE","rssi":-69.3,"distance":2.4}
    espresense/rooms/NODE {"id":"DEVICE","rssi":-69,"distance":2.4}

Older firmware sends the second too, or instead. Every other topic holds settings and status.
"""

import re

from tracker.formats.logs.kits import Record, Round

FORM, ROOMS = "ESPresense", "ESPresense rooms"
ROOT = "espresense/"

_IMPERSONAL = "node:", "apple:", "msft:", "ad:", "md:"


def node_id(name: str) -> str:
    """The id that the firmware makes of a node's name: `Küche` is `k_che`."""
    return re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_").lower()


def is_impersonal(device: str) -> bool:
    """Whether an id is that of another node, or one that all devices of a kind share."""
    return device.startswith(_IMPERSONAL)


def report(message: Record, topic: str) -> Round | None:
    """The reading in a JSON object that came on a `topic` under `ROOT`, if it holds one."""
    parts = topic.partition(ROOT)[2].split("/")
    if "rssi" not in message and "distance" not in message:
        return None
    if len(parts) == 3 and parts[0] == "devices":
        return Round(FORM, [message | {"tag": parts[1], "anchor": parts[2]}])
    if len(parts) == 2 and parts[0] == "rooms" and "id" in message:
        return Round(ROOMS, [message | {"tag": message["id"], "anchor": parts[1]}])
    return None
