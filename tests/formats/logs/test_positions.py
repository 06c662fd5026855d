"""Tables of anchors."""

import pytest

from tracker.checks.warnings import warnings_for
from tracker.errors import InputError
from tracker.formats.logs.positions import UnplacedAnchor
from tracker.formats.scenario import load_unsurveyed
from tracker.models.readings import Anchor

BLANK = "id,x,y,z,max_range\n0090,,,2.5,\n1E10,9.5,0.75,,\nKüche,,,,20\n"


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y,z,sd_x,sd_y\nA,1.5,2,2.5,0.1,0.2\n",
        "id,x,y,z\n,mm,mm,cm\nA,1500,2000,250\n",
        "id;x;y;z\n-;[m];[m];[m]\nA;1,5;2;2,5\n",
    ],
)
def test_other_columns_and_a_row_of_units(load, text):
    scenario = load({"anchors.csv": text, "log.csv": "1,A,2"})
    assert scenario.site.anchors == {"A": Anchor(1.5, 2, 2.5)}


def test_blank_positions_are_for_calibration_to_find(load, rows, tmp_path):
    with pytest.raises(InputError, match=r"anchors 0090, Küche. Fill them in.*tracker calibrate"):
        load({"anchors.csv": BLANK})
    scenario = load_unsurveyed(tmp_path / "scenario.yaml")
    assert list(scenario.site.anchors) == ["1E10"]
    assert scenario.unplaced == {"0090": UnplacedAnchor(2.5), "Küche": UnplacedAnchor(None, 20)}
    assert scenario.recording.log.anchor_ids == ("1E10", "0090", "Küche")
    assert rows(scenario) == rows(load())
    assert warnings_for(scenario) == []


def test_with_no_table_each_id_is_to_be_found(load, tmp_path):
    with pytest.raises(InputError, match="`anchors` is missing"):
        load(anchors=None)
    scenario = load_unsurveyed(tmp_path / "scenario.yaml")
    assert tuple(scenario.unplaced) == scenario.recording.log.anchor_ids
    assert list(scenario.unplaced) == ["0090", "1E10", "Küche"]
    assert warnings_for(scenario) == []


@pytest.mark.parametrize("row", ["A,1,", "A,here,there", "A,1e99,1e99"])
def test_half_a_position_or_a_garbled_one_is_refused(load, row):
    with pytest.raises(InputError, match="line 2: a row whose x or y is not a number"):
        load({"anchors.csv": f"id,x,y\n{row}\n"})
