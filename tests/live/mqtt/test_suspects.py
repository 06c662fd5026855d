"""A faulty anchor reaches the terminal, the page and the broker."""

import pytest

from tests.live.harness import until


def test_a_wild_anchor_is_named_everywhere(start, walk):
    pytest.importorskip("aiohttp")
    broker, rows = start.broker(), walk.rows("cart")
    peer, name = start.peer(broker), rows[0]["anchor"]
    command = start.command(
        "follow", walk.path, "--mqtt", f"mqtt://127.0.0.1:{broker.port}", "--serve", 0, "--learn"
    )
    command.write(
        [
            row | {"value": 5 + 7 * n % 40} if row["anchor"] == name else row
            for n, row in enumerate(rows)
        ]
    )
    (event,) = until(lambda: peer.objects("mapaware-tracker/anchors"))
    assert (event["event"], event["anchor"], event["cause"]) == ("suspect", name, "wild")
    status = command.status()
    assert status["suspect_anchors"] == [name] and event["message"] in status["problems"]
    assert command.said("has readings that fit no place")
