from tracker.estimators.base import Estimate
from tracker.live import rooms as module
from tracker.live.rooms import RoomEvents


def fed(rooms, letters, chance=0.95, start=0.0, tag="cart"):
    """The events of estimates at 5 Hz, in rooms that are a letter each."""
    estimates = (
        Estimate(start + step / 5, 0, 0, 1, 1, 0, room=room, room_probability=chance)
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
