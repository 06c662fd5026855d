"""The paint of an SVG element: from its `style`, the style sheets, its attributes or its parent."""

import re
from collections import defaultdict
from xml.etree.ElementTree import Element

DEFAULTS = {
    "fill": "black", "fill-opacity": "1", "fill-rule": "nonzero", "stroke": "none",
    "stroke-opacity": "1", "stroke-width": "1", "stroke-linecap": "butt",
    "stroke-dasharray": "none", "color": "black", "visibility": "visible",
}  # fmt: skip
"""The properties that an element inherits, beside the custom ones."""
_CALL = re.compile(
    r"(var|light-dark)\(((?:[^(),]|\([^()]*\))*+)(?:,((?:[^()]|\([^()]*\))*+))?\)", re.IGNORECASE
)
_MOST_CALLS, _LONGEST_VALUE = 16, 1000


def tag_of(element: Element) -> str:
    """An element's name. One of an editor's own namespaces keeps that, and so is unknown."""
    return element.tag.removeprefix("{http://www.w3.org/2000/svg}")


class StyleSheet:
    """The rules of a document whose selectors are made of tags, classes and ids."""

    def __init__(self, root: Element):
        text = " ".join("".join(e.itertext()) for e in root.iter() if tag_of(e) == "style")
        text = re.sub(r"(?s)/\*.*?(?:\*/|$)|@import[^;]*;?", "", text)
        text = text.replace(":root", "svg")
        self._rules = defaultdict(list)
        depth = 0
        for order, block in enumerate(text.split("}")):
            *heads, body = block.split("{")
            # What stands within an at-rule, such as a dark theme, does not apply.
            for selector in heads[0].split(",") if len(heads) == 1 and not depth else ():
                steps = selector.replace(">", " ").split()
                if steps and re.fullmatch(r"[\w\s.#*>-]+", selector):
                    path = [re.findall(r"[.#]?[\w-]+", step) for step in steps]
                    rank = selector.count("#"), selector.count("."), len(steps), order
                    key = path[-1][-1] if path[-1] else "*"
                    self._rules[key].append((rank, list(map(set, path)), _declared(body)))
            depth = max(depth + len(heads) - 1, 0)

    def style(self, lineage: list[Element], parent: dict[str, str]) -> dict[str, str]:
        """The properties of the last element in a `lineage` that starts at the root."""
        element, own = lineage[-1], _labels(lineage[-1])
        found = dict(element.attrib)
        rules = [rule for key in (*own, "*") for rule in self._rules.get(key, ())]
        for _, path, declared in sorted(rules, key=lambda rule: rule[0]):
            above = map(_labels, lineage[:-1])
            if path[-1] <= own and all(any(step <= e for e in above) for step in path[:-1]):
                found |= declared
        found |= _declared(element.get("style", ""))
        inherited = {k: v for k, v in parent.items() if k in DEFAULTS or k.startswith("--")}
        variables = inherited | {key: value for key, value in found.items() if key[:2] == "--"}
        stated = {key: _resolved(value, variables).strip() for key, value in found.items()}
        return inherited | {k: v for k, v in stated.items() if v not in ("inherit", "")}


def _resolved(value: str, variables: dict[str, str]) -> str:
    """`value` with each `var()` filled in, and each `light-dark()` as on a light page."""
    for _ in range(_MOST_CALLS):
        if "(" not in value or len(value) > _LONGEST_VALUE or not (call := _CALL.search(value)):
            break
        first, rest = call[2].strip(), call[3] or ""
        own = variables.get(first.lower(), rest) if call[1].lower() == "var" else first
        value = value[: call.start()] + own.strip() + value[call.end() :]
    return value


def _labels(element: Element) -> set[str]:
    classes = (f".{name}" for name in element.get("class", "").split())
    return {tag_of(element), f"#{element.get('id')}", *classes}


def _declared(text: str) -> dict[str, str]:
    pairs = (item.replace("!important", "").partition(":") for item in text.split(";"))
    return {key.strip().lower(): value for key, _, value in pairs}
