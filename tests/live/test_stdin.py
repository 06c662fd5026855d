import os

from tracker.live.stdin import lines_and_pauses


def test_lines_come_whole_from_a_pipe_with_pauses_between():
    source, sink = os.pipe()
    items = lines_and_pauses(source)
    os.write(sink, b"one\r")
    assert next(item for item in items if isinstance(item, str)) == "one"
    assert isinstance(next(items), float)
    os.write(sink, b"\ntw\xff\nthree")
    os.close(sink)
    assert [item for item in items if isinstance(item, str)] == ["tw\ufffd", "three"]
    os.close(source)
