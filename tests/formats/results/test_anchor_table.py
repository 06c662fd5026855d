import numpy as np
import pytest

from tracker import Anchor
from tracker.formats.config.spec import PositionsSpec
from tracker.formats.load_report import LoadReport
from tracker.formats.logs.positions import read_anchors
from tracker.formats.plans.projection import Projection
from tracker.formats.results.anchor_table import write_surveyed_anchors


@pytest.mark.parametrize("projection", [None, Projection(9, 45), Projection(9, 45, "EPSG:32632")])
def test_a_scenario_reads_back_what_was_written(tmp_path, projection):
    anchors = {"=A1": Anchor(1.234, 50, 2.5), "007": Anchor(-3, 4, None, 30)}
    path = tmp_path / "site.anchors.csv"
    write_surveyed_anchors(
        path, anchors, {"=A1": np.array([[0.04, 0.03], [0.03, 0.09]])}, projection
    )
    row = path.read_text().splitlines()[1].split(",")
    assert [row[0], *row[3:6]] == ["'=A1", "0.2", "0.3", "0.5"]
    read = read_anchors(PositionsSpec(file=path), projection, LoadReport())
    assert list(read) == list(anchors)
    for name, anchor in anchors.items():
        assert vars(read[name]) == pytest.approx(vars(anchor), abs=1e-3)
