import os

from tracker.live.stdin import lines_and_pauses


def lines_of(source):
    for item in lines_and_pauses(source):
        yield from (message.text for message in item) if isinstance(item, list) else [item]


def next_line(items):
    return next(item for item in items if isinstance(item, str))


def test_lines_come_whole_from_a_pipe_with_pauses_between():
    source, sink = os.pipe()
    items = lines_of(source)
    os.write(sink, b"one\r")
    assert next(item for item in items if isinstance(item, str)) == "one"
    assert isinstance(next(items), float)
    os.write(sink, b"\ntw\xff\nthree")
    os.close(sink)
    assert [item for item in items if isinstance(item, str)] == ["tw\ufffd", "three"]
    os.close(source)


def test_json_needs_no_line_ends():
    source, sink = os.pipe()
    items = lines_of(source)
    os.write(sink, b'\0{"a":{"b":"}"}}{"c":{"d":1}')
    assert next_line(items) == '{"a":{"b":"}"}}'
    os.write(sink, b"}")
    assert next_line(items) == '{"c":{"d":1}}'
    os.write(sink, b"\r\nlast\n")
    os.close(sink)
    assert [item for item in items if isinstance(item, str)] == ["last"]
