"""Made-up logs of common kits, as files and as streams, clean and with stray bytes."""

import csv
import random
import shutil
from pathlib import Path

import pytest
import yaml

from tracker.errors import InputError
from tracker.formats.logs.stream import LineReader
from tracker.formats.scenario import load_scenario

CASES = Path(__file__).parents[2] / "cases/logs"
READ = sorted(path.parent.name for path in CASES.glob("*/expected.csv"))
KITS = ["arduino-serial", "arduino-monitor", "makerfabs-links", "dwm3001-blocks"]
KITS += ["espresense-verbose", "espresense-timed"]
BOOT = b"""ets Jun  8 2016 00:22:57

rst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)
configsip: 0, SPIWP:0xee
clk_drv:0x00,q_drv:0x00,d_drv:0x00,cs0_drv:0x00,hd_drv:0x00,wp_drv:0x00
load:0x3fff0030,len:1344
\x1b[0;32mI (29) boot: ESP-IDF v4.4 2nd stage bootloader\x1b[0m
[   312][E][WiFi.cpp:12] begin(): no AP {retrying}
\xff\xfe\x00\x00\x01\x02\x80\x9c\x03\x04\x05\xe0\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00
"""


def case(name, folder, change=None, without=()):
    """The scenario of a case, whose log's bytes and keys may be changed."""
    shutil.copytree(CASES / name, folder / name)
    for shared in CASES.glob("*.csv"):
        shutil.copy(shared, folder)
    path = folder / name / "scenario.yaml"
    content = yaml.safe_load(path.read_text())
    log = folder / name / content["measurements"][0]["file"]
    log.write_bytes(change(log.read_bytes()) if change else log.read_bytes())
    for key in without:
        content["measurements"][0].pop(key, None)
    path.write_text(yaml.safe_dump(content))
    return load_scenario(path)


def check(name, scenario):
    with (CASES / name / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    expected = sorted(
        (float(r["time"]), r["anchor"], float(r["value"]), r.get("tag")) for r in rows
    )
    filed = [
        (t, r.anchor, r.value, tag) for tag, one in scenario.recordings.items() for t, r in one.log
    ]
    reader = LineReader(scenario, lambda _: None)
    lines = scenario.measurements[0].file.read_bytes().decode(errors="replace").split("\n")
    live = [(e.time, *e.content[:2], e.tag) for line in lines for e in reader.read(line)]
    assert sorted(live) == sorted(filed)
    assert sorted((round(time, 6), *rest) for time, *rest in filed) == expected


@pytest.mark.parametrize("name", READ)
def test_each_case_gives_its_readings(name, tmp_path):
    check(name, case(name, tmp_path))


@pytest.mark.parametrize("name", KITS)
def test_a_kit_needs_no_description(name, tmp_path):
    check(name, case(name, tmp_path, without=("pattern", "columns", "unit")))


@pytest.mark.parametrize("without", [(), ("pattern", "columns", "unit")])
@pytest.mark.parametrize("name", READ)
def test_boot_chatter_and_stray_bytes_may_stand_anywhere(name, without, tmp_path):
    def with_chatter(text):
        lines, rng = text.splitlines(keepends=True), random.Random(name)
        lines.insert(rng.randrange(2, len(lines)), BOOT)
        return (b"\xff\xfe\x00\n" + BOOT * 30 + b"".join(lines) + BOOT).replace(b"\n", b"\r\n")

    scenario = case(name, tmp_path, with_chatter, without if name in KITS else ())
    check(name, scenario)
    assert any("of other text" in note for note in scenario.notes)


def test_passers_by_are_counted_in_one_note(tmp_path):
    [note] = case("strangers", tmp_path / "a").notes
    assert "left out 24 readings of 24 ids" in note
    with pytest.raises(InputError, match=r'23 more: ids .*`ignore: \["\*"\]`') as refusal:
        case("strangers", tmp_path / "b", without=["ignore"])
    assert "Did you mean" not in str(refusal.value)


def test_a_commented_header_is_listed(tmp_path):
    with pytest.raises(InputError, match=r"there are #<Time\(ms\)>, <True Range\(m\)>, <Est"):
        case("wifirttscan", tmp_path, without=["columns"])


@pytest.mark.parametrize("name", ["csv-no-clock", "mauwb-range", "makerfabs-links"])
def test_a_log_with_no_clock_asks_for_a_rate(name, tmp_path):
    with pytest.raises(InputError, match="Set `rate`"):
        case(name, tmp_path, without=["rate"])
