"""What each feature is to a plan, and on which levels it lies, as its properties tell."""

import re

from tracker.formats.plans.features import Feature
from tracker.formats.plans.levels import Level, plain_number
from tracker.formats.plans.properties import OBSTACLE_TYPES, is_yes, word

TYPES = {
    "wall": "wall partition",
    "column": "column pillar",
    "window": "window",
    "door": "door opening entrance",
    "outline": "building_outline outline footprint level floor shell",
    "keep_out": "keep_out inaccessible_space floor_opening opentobelow",
    "obstacle": " ".join(OBSTACLE_TYPES),
    "room": "room unit bathroom elevator lift stairs staircase verticalpassage",
    "area": "corridor hallway walkway area no_geometry highlight garden escalator unenclosedarea",
    "building": "",
}
"""The types that play each role. A room has walls round it, and an area has none."""
MATERIALS = ("brick", "concrete", "drywall", "glass", "wood")
"""The categories of IMDF units that are solid, beside `column` and `structure`."""

_OPEN_UNITS = ("ramp", "steps", "movingwalkway", "platform", "vegetation", "road")
"""Other categories of IMDF units whose edges need not be barriers."""
_ROLES = {name: role for role, names in TYPES.items() for name in names.split()}
_TYPE_KEYS = ("type", "indoor", "feature_type", "buildingpart")
_OSM_KEYS = (
    "highway", "railway", "public_transport", "barrier", "room", "shop", "amenity", "office",
    "building", "building:part", "leisure", "tourism", "landuse", "natural", "man_made", "power",
    "waterway", "aeroway", "route", "boundary", "place", "emergency", "historic", "@id", "osm_id",
)  # fmt: skip
_PLAIN_KEYS = ("id", "level", "name", "ref", "thickness", "permittivity", "material", *_TYPE_KEYS)
"""Those that a feature may have, and still be untyped."""
_USE_KEYS = (*_TYPE_KEYS, "category", "room", "highway", "buildingpart:verticalpassage")
_STAIRS = {"stairs", "staircase", "stairway", "steps", "escalator"}
_LIFTS = {"elevator", "lift"}
_SPAN = re.compile(r"(-?\d{1,3}(?:\.\d+)?) *(?:-|–|to) *(-?\d{1,3}(?:\.\d+)?)")


def is_openstreetmap(features: list[Feature]) -> bool:
    """Whether the features carry the tags of Simple Indoor Tagging."""
    return any(
        f.text("indoor", "buildingpart") in ("room", "corridor", "area", "level", "wall", "yes")
        or (f.text("level") and f.text("highway", "railway", "public_transport"))
        for f in features
    )


def role_of(feature: Feature, osm: bool) -> tuple[str, str | None]:
    """A feature's type, which is empty if it has none, and the role of that if it has one."""
    if is_yes(feature.about.get("obstacle"), "obstacle", strict=not osm):
        return "obstacle", "obstacle"
    names = [word(feature.text(key)) for key in _TYPE_KEYS]
    names += [k for k in ("door", "entrance") if feature.about.get(k) not in (None, "no", False)]
    if feature.text("door") == "no" and feature.shape.geom_type == "Point":
        names.append("opening")  # A doorway with no leaf.
    for name in names:
        if name == "unit":  # IMDF tells a unit's use by its category.
            use = word(feature.text("category"))
            if use in _OPEN_UNITS:
                return name, "area"
            return name, "column" if use in ("structure", *MATERIALS) else _ROLES.get(use, "room")
        if role := _ROLES.get(name) or _ROLES.get(name.removesuffix("s")):
            return name, role
    tags = (key for key in (*_OSM_KEYS, *feature.about) if key not in _PLAIN_KEYS)
    if osm and (key := next(filter(feature.text, tags), None)):
        return key, _role_of_tags(feature)
    return next(filter(None, names), ""), None


def _role_of_tags(feature: Feature) -> str | None:
    """The role of an OpenStreetMap feature that has no `indoor` type."""
    text, is_area = feature.text, feature.shape.area > 0 or feature.text("area") == "yes"
    if text("building") and is_area:
        return "building"
    if not text("level") and text("indoor") != "yes":
        return None
    if text("barrier"):
        return {"wall": "wall", "fence": "obstacle", "handrail": "obstacle"}.get(text("barrier"))
    if not is_area:
        return None
    if text("room", "shop", "office") or text("highway") == "elevator":
        return "room"
    return "area" if text("highway") or "platform" in map(text, _OSM_KEYS[1:3]) else None


def connection_of(feature: Feature) -> str | None:
    """Whether a feature is "stairs" or one of the "lifts"."""
    uses = {word(feature.text(key)) for key in _USE_KEYS}
    uses |= {key for key in ("stairs", "elevator") if feature.text(key) == "yes"}
    return "lifts" if uses & _LIFTS else "stairs" if uses & _STAIRS else None


def levels_of(feature: Feature) -> set[str]:
    """The levels that a feature names, in lists such as `0;1` and spans such as `-1-2`."""
    own = feature.about.get("level")
    items = own if isinstance(own, list) else [feature.text("level", "level_id", "floor")]
    found = set()
    for item in ";".join(map(str, [*items, feature.text("repeat_on")])).split(";"):
        parts = item.split(",") if re.fullmatch(r"[-+\d., ]+", item) else [item]
        for part in map(str.strip, parts):
            if span := _SPAN.fullmatch(part):
                low, high = sorted(map(float, span.groups()))
                whole = [n for n in range(int(low), int(high) + 1) if low <= n <= high]
                found |= {plain_number(str(number)) for number in (low, high, *whole)}
            elif part:
                found.add(plain_number(part))
    return found


def levels_named(ids: set[str], features: list[Feature]) -> list[Level]:
    """The levels with these ids, lowest first. One that is no number is placed by its name."""
    names = {
        next(iter(own)): f.text("level:ref", "name")
        for f in features
        if f.text("indoor") == "level" and len(own := levels_of(f)) == 1
    }
    if all(re.fullmatch(r"-?\d{1,3}(\.\d+)?", each) for each in ids):
        ordinals = {each: float(each) for each in ids}
    else:
        ordinals = {each: rank for rank, each in enumerate(sorted(ids, key=_height_of))}
    levels = [Level(each, names.get(each) or each, ordinals[each]) for each in ids]
    return sorted(levels, key=lambda level: level.ordinal)


def _height_of(name: str) -> tuple[float, str]:
    """B2 lies below B1, that below G, and that below F1."""
    number = re.search(r"-?\d{1,3}", name)
    below = name.upper().startswith(("B", "U", "P"))
    return (
        -abs(int(number[0]) if number else 1) if below else int(number[0]) if number else 0
    ), name
