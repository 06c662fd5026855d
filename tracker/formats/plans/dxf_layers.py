"""What the layers and blocks of a drawing hold, as far as their names say, in many languages."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Literal, TypeAlias
from unicodedata import normalize

from tracker.errors import InputError, suggestion

Content: TypeAlias = Literal["wall", "column", "window", "door", "opening", "other", "unknown"]
"""An `opening` layer holds both doors and windows. An `other` one is known to hold no wall."""

_WORDS = {
    "wall": r"wall(?!paper|et)|partition|wand(?!el|er)|wände|mauer"
    r"|\bmur(s|o|os|i|er|en|at\w+)?\b|\bmuur|cloison|\bvoiles?\b|pared|\bparet|tabiq|tramezz"
    r"|alvenaria|divis[oó]ri|cerramiento|v[äæe]gg|\bvæg|\bsein[äa]|[sś]cian|\bst[eě]n[ay]\b"
    r"|\bzdi\b|zdivo|\bzid|p[řr][ií][čc]k|\bfal(ak)?\b|duvar|\bpere[tț]|dinding|tường|\btuong\b"
    r"|стен|стін|перегород|τοίχ|τοιχ|墙|牆|壁|間仕切|벽|ผนัง|جدار|جدران|حوائط|دیوار|קיר",
    "column": r"colum|\bcols?\b|\bcolu\b|pillar|concr|st[üu]e?tze|poteau|\bpila(r|str)|colonn"
    r"|coluna|kolo[mn]|s[łl]up|\bb[eé]ton|колон|柱|기둥",
    "window": r"glaz|glas|window|\bwin[ds]?\b|curtwall|fenster|fen[eê]tre|vitr|ventana|vidri"
    r"|finestr|janela|\braa?m(en)?\b|f[öo]nster|vindu|ikkun|\bok[ne][oan]|pencere|ablak|окн|вікн"
    r"|витраж|窗|窓|창",
    "door": r"(?<!in)(?<!out)door|\bdrs?\b|\bt(ü|ue?)r(en?)?\b|tür|\bport[ae]s?\b|puerta|\bdeur"
    r"|\bd[öø]rr?|\bov(i|et)\b|drzwi|\bdve[řr]e|\bkap[ıi]|ajt[óo]|pintu|двер|门|門|扉|ドア"
    r"|\b문\b|창호"
    r"|\bdor lib",
    "opening": r"opening|[öo]e?ffnung|menuiser|ouvertur|carpinter|abertura|\bvanos?\b|infiss"
    r"|serrament|esquadri|kozijn|stolarka|про[её]м|建具",
    "remark": r"\bdim|dims?\b|anno|te?xt|\biden|\bpatt\b|\bhead|\bdemo|defpoints|\btags?\b"
    r"|\bnotes?\b|label|title|\bstem\b|footing|footer|foundation|\bfndn\b|\babove\b|\bovhd\b"
    r"|\belev(ations?)?\b|bema(ß|ss)|beschrift|abbruch|\bcot(a|as|es?|ations?)\b|\bacot"
    r"|\bquot[ea]|\btest[io]\b|wymiar|maatvoer|\bpub (dim|text)|размер|текст|демонт|标注|標註"
    r"|尺寸|文字|编号|寸法|치수",
    "other": r"hatch|furn|\bfixt|\bpfix|\bcase|equip|\beqpm|sanit|plumb|applian|\belec|light"
    r"|\blite\b|ceil|\bclng|roof|beam|stair|\bstrs\b|grid|\bax[ie]s?\b|\bdote\b|plant|\btrees?\b"
    r"|landsc|border|\bframe\b|\bttlb|viewport|\bsymb|\bhvac|\bduct|\bcars?\b|section|\bareas?\b"
    r"|m[öo]e?bel|m[öo]e?bl|einricht|treppe|achse|schraff|mobili|meub|escal|hachur|mueble"
    r"|\bejes?\b|\beixos?\b|arred|\bscal[ae]\b|retin[io]|\bmeble|мебел|\bоси\b|лестн|сантех"
    r"|штрих|家具|洁具|楼梯|轴|填充|图框|通り?芯|階段|가구|계단",
}
_ON_WALLS = r"lights?\b|lighting|furn|\bfixt|\bcase|equip|sanit|\belec|symb|\bax[ie]s?\b|轴"


def short(layer: str) -> str:
    """A layer's name, less that of the external drawing that it was bound from."""
    return re.split(r"\$\d+\$|\|", layer)[-1]


def names(layers: Sequence[str]) -> str:
    """Layers, listed for a message."""
    shown = list(dict.fromkeys(map(short, layers)))
    return ", ".join(shown[:30]) + (", ..." if len(shown) > 30 else "")


def content_of(name: str) -> Content:
    """What a layer or a block of that name holds."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", normalize("NFC", short(name))).lower()
    says = {kind for kind, words in _WORDS.items() if re.search(words, spaced)}
    if "remark" in says:
        return "other"
    if "opening" in says or {"door", "window"} <= says:
        return "opening"
    if "door" in says:
        return "door"
    # A wall's hatch or a stair's wall is a wall, but a wall light or a wall cabinet is not.
    if "other" in says and ("wall" not in says or re.search(_ON_WALLS, spaced)):
        return "other"
    kinds: tuple[Content, ...] = ("wall", "column", "window")
    return next((kind for kind in kinds if kind in says), "unknown")


def matching(patterns: Sequence[str], used: list[str], path: Path) -> list[str]:
    """The layers that fit a pattern, less those that fit one that starts with `!`."""

    def fitting(pattern: str) -> set[str]:
        plain = pattern.casefold()
        found = {
            layer
            for layer in used
            for name in (layer.casefold(), short(layer).casefold())
            if name == plain or fnmatchcase(name, plain)
        }
        if not found:
            hint = suggestion(pattern, dict.fromkeys(map(short, used)))
            raise InputError(f"{path}: no layer with lines fits {pattern!r}. {hint}")
        return found

    wanted = [fitting(pattern) for pattern in patterns if not pattern.startswith("!")]
    unwanted = [fitting(pattern[1:]) for pattern in patterns if pattern.startswith("!")]
    return sorted((set().union(*wanted) if wanted else set(used)).difference(*unwanted))


def likely_walls(layers: list[str]) -> list[str]:
    """The layers whose names say wall, with their windows and columns; or else all that may."""
    contents = {layer: content_of(layer) for layer in layers}
    wanted = ("wall" if "wall" in contents.values() else "unknown", "column", "window")
    return [layer for layer in layers if contents[layer] in wanted] or layers
