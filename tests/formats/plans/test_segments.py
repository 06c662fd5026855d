"""Plans in tables."""

import pytest

from tracker.errors import InputError
from tracker.formats.plans import load_plan


def test_walls_with_their_unit_and_make(tmp_path):
    path = tmp_path / "walls.csv"
    path.write_text(
        "X1;Y1;X2;Y2;Thickness;Material\n0;0;0;800;;brick\n900;0;900;800;;brick\n400;0;400;800;12,5;BRICK\n"
    )
    plan = load_plan(path, unit="cm")
    assert plan.bounds == (0, 0, 9, 8)
    assert [(wall.thickness, wall.material) for wall in plan.walls][1:] == [
        (None, "brick"),
        (0.125, "brick"),
    ]


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("plan.csv", "a,b,c\n1,2,3\n", {}, "x1,y1,x2,y2 for walls"),
        ("plan.csv", "x1,y1,x2,y2\n0,0,1,1\n0,0,?,1\n", {}, "line 3"),
        ("plan.csv", "x,y\n0,0\n1,1\n", {}, "three corners"),
        ("plan.csv", "x,y\n0,0\n1,1\n1,0\n", {"layers": "WALL"}, "`layers` does not apply"),
        ("plan.dwg", "", {}, "Export it as DXF"),
    ],
)
def test_faults(tmp_path, name, text, options, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        load_plan(tmp_path / name, **options)
