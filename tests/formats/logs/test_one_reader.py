"""Generated logs, in each ordinary form, give the same readings as a file and as a stream."""

import json
import random
from datetime import UTC, datetime

import numpy as np
import pytest

from tracker.formats.logs.stream import LineReader
from tracker.formats.tables import delimited
from tracker.formats.tables.bulk import arrow_columns

IDS = ("0090", "1E10", "Küche")
START = 1_700_000_000
TIMES = {
    "s": lambda ms: f"{START + ms / 1000:.3f}",
    "ms": lambda ms: str(START * 1000 + ms),
    "iso": lambda ms: datetime.fromtimestamp(START + ms / 1000, UTC).isoformat(),
}
LENGTHS = {"m": lambda cm: f"{cm / 100:.2f}", "cm": str, "mm": lambda cm: str(10 * cm)}


def generated(rng):
    """The text of a log, its keys in a scenario, and its (time, tag, anchor, metres) readings."""
    form = rng.choice(["long", "wide", "json", "json wide", "json list"])
    clock, unit = rng.choice(list(TIMES)), rng.choice(list(LENGTHS))
    told = rng.choice(["key", "name", "row"] if form in ("long", "wide") else ["key"])
    tags, keys = rng.choice([[None], ["a", "007"]]), {"unit": unit} if told == "key" else {}
    suffix = f" ({unit})" if told == "name" else ""
    separator = rng.choice(",;\t|")
    mark = rng.choice(".,") if separator == ";" and "json" not in form else "."
    time, value = rng.choice(["time", "Timestamp", "t"]), rng.choice(["range", "Distance"]) + suffix
    records, readings = [], []
    for ms in sorted(rng.sample(range(60_000), 12)):
        tag = rng.choice(tags)
        heard = {name: rng.randrange(20, 4000) for name in rng.sample(IDS, rng.randint(1, 3))}
        readings += [(START + ms / 1000, tag, name, cm / 100) for name, cm in heard.items()]
        cells = {name: LENGTHS[unit](cm).replace(".", mark) for name, cm in heard.items()}
        shared = {time: TIMES[clock](ms).replace(".", mark)} | ({"tag": tag} if tag else {})
        if "wide" in form:
            keys["wide"] = "range_{anchor}"
            records.append(shared | {f"range {name}{suffix}": cell for name, cell in cells.items()})
        elif "list" in form:
            keys["columns"] = {"anchor": "seen[].id", "value": "seen[].d"}
            records.append(shared | {"seen": [{"id": n, "d": cell} for n, cell in cells.items()]})
        else:
            records += [shared | {"anchor": n.lower(), value: cell} for n, cell in cells.items()]
    if "json" in form:
        return "\n".join(map(json.dumps, records)), keys, readings
    names = list({name: None for record in records for name in record})
    rng.shuffle(names)
    units = [[unit if name.startswith(("range", "Dist")) else "" for name in names]]
    rows = [names, *units * (told == "row"), *([r.get(n, "") for n in names] for r in records)]
    quote = rng.choice(["{}", '"{}"', " {} "])
    lines = [separator.join(map(quote.format, row)) for row in rows]
    lines.insert(rng.randrange(2, len(lines)), rng.choice(["", "# paused", lines[0]]))
    return rng.choice(["", "# run 3\n", "\ufeff"]) + "\n".join(lines), keys, readings


@pytest.mark.parametrize("seed", range(120))
def test_replay_and_follow_get_the_same_readings(load, seed):
    text, keys, readings = generated(random.Random(seed))
    scenario = load({"log.csv": text}, keys)
    filed = [
        (time, tag, reading.anchor, reading.value)
        for tag, recording in scenario.recordings.items()
        for time, reading in recording.log
    ]
    reader = LineReader(scenario, pytest.fail)
    live = [(e.time, e.tag, *e.content[:2]) for line in text.split("\n") for e in reader.read(line)]
    assert sorted(live) == sorted(filed)
    assert [(round(time, 3), *rest) for time, *rest in sorted(filed)] == sorted(readings)


@pytest.mark.parametrize("odd", ["", "# paused", ",,", "time,anchor,value", "7,0090,far", "7,0090"])
def test_arrow_reads_a_long_log_as_python_does(load, monkeypatch, odd):
    values = np.random.default_rng(0).uniform(0, 30, 70_000).tolist()
    lines = [f"{time / 7},{IDS[time % 3]},{value}" for time, value in enumerate(values)]
    files = {"log.csv": "\n".join(["time,anchor,value", *lines[:60_000], odd, *lines[60_000:]])}
    parsed = []
    monkeypatch.setattr(
        delimited, "arrow_columns", lambda *text: parsed.append(arrow_columns(*text)) or parsed[-1]
    )
    scenario = load(files)
    assert any(parsed)
    assert scenario.recording.log.value.tolist() == values
    assert scenario.recording.log.anchor.tolist() == [time % 3 for time in range(70_000)]
    assert ["(line 60002)" in note for note in scenario.notes] == [True] * odd.startswith("7")


@pytest.mark.parametrize("row", ["{0}.5,7.10,{1}", '"{0}.5","7.10","{1}"', "{0}.5;7.10;{1}"])
def test_arrow_keeps_an_id_that_looks_like_a_number(load, row):
    values = [f"{value:.2f}" for value in np.random.default_rng(0).uniform(0, 30, 40_000)]
    text = "\n".join(row.format(time, value) for time, value in enumerate(values))
    log = load({"log.csv": text, "anchors.csv": "id,x,y\n7.1,1,1\n7.10,2,2"}).recording.log
    assert log.value.tolist() == list(map(float, values))
    assert set(log.anchor.tolist()) == {1}
