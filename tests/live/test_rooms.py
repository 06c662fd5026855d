from itertools import count

import pytest

from tracker.estimators.base import Estimate
from tracker.live import rooms as module
from tracker.live.rooms import RoomEvents


def fed(rooms, letters, chance=0.95, start=0.0, tag="cart", status="tracking"):
    """The events of estimates at 5 Hz, in rooms that are a letter each."""
    estimates = (
        Estimate(start + step / 5, 0, 0, 1, 1, 0, status, room, room_probability=chance)
        for step, room in enumerate(letters)
    )
    return [event for estimate in estimates for event in rooms.update(tag, estimate)]


def test_a_tag_that_lingers_in_a_doorway_changes_room_once():
    events = fed(RoomEvents(30), "aaaa" + "babbaab" * 5 + "b" * 40)
    assert [(e.previous_room, e.room, e.room_probability) for e in events] == [
        (None, "a", 0.95),
        ("a", "b", 0.95),
    ]


def test_a_doubtful_room_must_last_longer():
    rooms = RoomEvents(30)
    assert [event.room for event in fed(rooms, "a" * 5 + "b" * 15 + "a", chance=0.5)] == ["a"]
    assert [event.room for event in fed(rooms, "b" * 30, chance=0.5, start=5)] == ["b"]


def test_going_away_is_said_once_and_so_is_coming_back():
    rooms = RoomEvents(30)
    fed(rooms, "aaa")
    assert rooms.departures(lambda tag: 29) == []
    (gone,) = rooms.departures(lambda tag: 31)
    assert gone[:5] == ("away", 0.4, "cart", None, "a")
    assert rooms.departures(lambda tag: 60) == []
    assert [event[:5] for event in fed(rooms, "aaa", start=70)] == [("room", 70, "cart", "a", None)]


def test_a_gap_in_a_lone_tags_log_is_an_absence():
    rooms = RoomEvents(30)
    events = fed(rooms, "aa") + fed(rooms, "aa", start=100)
    assert [event.event for event in events] == ["room", "away", "room"]


def test_what_an_earlier_run_said_is_not_said_again():
    again = RoomEvents(30, fed(RoomEvents(30), "aa"))
    assert [event.room for event in fed(again, "aaaabbbbb", start=500)] == ["b"]


def test_passing_strangers_do_not_fill_the_memory(monkeypatch):
    monkeypatch.setattr(module, "_MOST_REMEMBERED", 5)
    rooms = RoomEvents(30)
    fed(rooms, "a")
    for stranger in range(50):
        fed(rooms, "a", tag=str(stranger))
        rooms.departures(lambda tag: 0 if tag == "cart" else 99)
    assert list(rooms.latest) == ["cart", "46", "47", "48", "49"]


@pytest.mark.parametrize("status", ["lost", "searching"])
def test_a_tag_without_a_fix_enters_no_room_and_is_not_away(status):
    rooms = RoomEvents(3)
    assert fed(rooms, "x" * 20, chance=1, status=status) == []
    assert [event.room for event in fed(rooms, "aaaaa", start=4)] == ["a"]
    assert fed(rooms, "b" * 50, chance=1, start=5, status=status) == []
    assert fed(rooms, "bb", start=15) == []  # The time without a fix does not count.
    assert [event[3:5] for event in fed(rooms, "bbb", start=15.4)] == [("b", "a")]


def blinked(rooms, times):
    """The events while a tag blinks, with departures looked for each second."""
    events, last = [], 0
    for second in range(max(times) + 1):
        if second in times:
            events, last = events + fed(rooms, "aaa", start=second), second
        events += rooms.departures(lambda tag, silence=second - last: silence)
    return [event.event for event in events]


def test_a_tag_that_blinks_once_a_minute_is_judged_by_its_own_pace():
    rooms = RoomEvents(30)
    times = set(range(0, 3600, 60)) - {600, 660, 1800}
    assert blinked(rooms, times) == ["room", "away", "room"]
    assert rooms.departures(lambda tag: 200) == []
    assert [event.event for event in rooms.departures(lambda tag: 220)] == ["away"]


def test_absences_do_not_slow_the_judgement_of_a_quick_tag():
    rooms = RoomEvents(30)
    times = {start + second for start in (0, 200, 400, 600) for second in range(40)}
    assert blinked(rooms, times) == ["room", "away"] * 3 + ["room"]
    assert [event.event for event in rooms.departures(lambda tag: 31)] == ["away"]


def test_outages_are_no_absence_and_no_part_of_a_tags_pace():
    rooms = RoomEvents(30, listened=count(step=0.2).__next__)
    assert sum(len(fed(rooms, "a" * 15, start=start)) for start in (0, 100, 200, 300)) == 1
    assert len(rooms.departures(lambda tag: 31)) == 1
