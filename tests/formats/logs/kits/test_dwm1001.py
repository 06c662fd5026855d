"""DWM1001 lines, one at a time and as captures."""

import pytest

from tracker.errors import InputError
from tracker.formats.logs.kits import STAMP
from tracker.formats.logs.kits.dwm1001 import rounds
from tracker.models.readings import Anchor

LEC = "DIST,2,AN0,0090,0.50,-0.25,2.00,3.14,AN1,1E10,9.50,0.75,2.00,12.72"
LES = "0090[0.50,-0.25,2.00]=3.14 1E10[9.50,0.75,2.00]=12.72"
RANGINGS = [("0090", "0.50", "-0.25", "2.00", "3.14"), ("1E10", "9.50", "0.75", "2.00", "12.72")]
ENDED = [f"{LEC},POS,2.70,-1.20,1.00,60", f"{LES} le_us=2500 est[2.70,-1.20,1.00,60]"]


def rangings(line):
    return [tuple(record.values())[:5] for one in rounds(line) for record in one.records]


@pytest.mark.parametrize("line", [LEC, LES, *ENDED])
@pytest.mark.parametrize(
    ("prefix", "time"),
    [("", None), ("dwm> ", None), ("12.5,", "12.5"), ("[00:01:00.25] ", "00:01:00.25")],
)
def test_lines(line, prefix, time):
    assert rangings(f"{prefix}{line}\r\n") == RANGINGS
    assert rounds(prefix + line)[0].records[0].get(STAMP) == time


@pytest.mark.parametrize("line", ["", "dwm> lec", " DWM1001 TWR Real Time Location System"])
def test_other_lines_hold_nothing(line):
    assert rounds(line) == []


@pytest.mark.parametrize("line", ENDED)
def test_no_cut_or_splice_yields_a_wrong_range(line):
    refused = 0
    for at in range(1, len(line)):
        for damaged in (line[:at], line[at:], line[:at] + line):
            refused += any(one.fault for one in rounds(damaged))
            assert set(rangings(damaged)) <= set(RANGINGS), damaged
    assert refused > len(line)


def test_a_capture_gives_the_log_and_the_anchors(load, rows):
    files = {"log.csv": f"dwm> lec\r\n{LEC}\r\n{LEC[:40]}\r\n{LEC}\r\ndwm> "}
    scenario = load(files, {"rate": 10}, anchors={"file": "log.csv"})
    assert scenario.site.anchors == {"0090": Anchor(0.5, -0.25, 2), "1E10": Anchor(9.5, 0.75, 2)}
    assert rows(scenario)[1:3] == [(0, "1E10", 12.72), (0.2, "0090", 3.14)]
    assert scenario.notes == ("log.csv: skipped 1 row cut or spliced (line 3).",)
    with pytest.raises(InputError, match="Set `rate`"):
        load(files)


def test_a_loggers_times_take_a_unit(load, rows):
    assert rows(load({"log.csv": f"1500 {LES}\n"}, {"time_unit": "ms"}))[0] == (1.5, "0090", 3.14)
