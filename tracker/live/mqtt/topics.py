"""MQTT's rules for topics, and tags' names made safe to stand in one."""

import re
from collections.abc import Sequence
from functools import lru_cache
from hashlib import sha256
from urllib.parse import quote

from tracker.errors import InputError
from tracker.live.messages import NAMELESS

DISCOVERY_PREFIX = "homeassistant"

_LONGEST_NAME, _LONGEST_TOPIC = 200, 1000


@lru_cache(4096)
def topic_level(tag: str | None) -> str:
    """A tag's name as exactly one level of a topic. Different names stay different.

    `/`, `+`, `#`, `$`, `%` and whatever cannot be printed are percent-encoded, as in a URL.
    """
    level = "".join(
        quote(letter, safe="", errors="surrogatepass")
        if letter in "/+#$%" or not letter.isprintable()
        else letter
        for letter in tag or NAMELESS
    )
    return level if len(level) <= _LONGEST_NAME else f"{level[:_LONGEST_NAME]}-{digest(level)}"


def digest(text: str) -> str:
    """A few hexadecimal digits that tell one text from another."""
    return sha256(text.encode(errors="surrogatepass")).hexdigest()[:10]


def check_filter(pattern: str) -> None:
    """Refuse what no broker would take as a subscription."""
    *inner, last = pattern.split("/")
    fixed = [level for level in inner if level != "+"] + [last] * (last not in ("+", "#"))
    if not _is_text(pattern) or set("".join(fixed)) & set("+#"):
        raise InputError(
            f"--subscribe {pattern!r} is no MQTT filter. `+` stands for one whole level, and a "
            "last `#` for all that follow, as in 'uwb/+/ranges' or 'uwb/#'."
        )


def check_topic(topic: str, option: str, fields: Sequence[str] = ()) -> None:
    """Refuse a topic that cannot be published to, or that has other `{fields}` than these."""
    if not _is_text(topic) or set(topic) & set("+#") or topic.startswith("$"):
        raise InputError(f"{option} {topic!r} is no MQTT topic: it may hold no +, # or leading $.")
    for found in re.findall(r"\{[^}]*\}?", topic):
        if found not in fields:
            hint = f" It knows {', '.join(fields)}." if fields else ""
            raise InputError(f"{option} cannot fill in {found}.{hint}")


def _is_text(topic: str) -> bool:
    return 0 < len(topic) <= _LONGEST_TOPIC and topic.isprintable()
