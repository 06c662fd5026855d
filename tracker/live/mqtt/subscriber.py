"""A broker's messages as an input, through a queue that stays bounded under overload."""

import math
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

from tracker.formats import limits
from tracker.live.loop import Tally
from tracker.live.messages import BATCH, Message, Pause
from tracker.live.mqtt.connection import BrokerConnection
from tracker.live.mqtt.options import MqttOptions

_STEP = 0.01
"""Seconds between two looks at the broker, unless the work takes longer."""
_MOST_BYTES = 64 << 20
_OVERLOAD_PERIOD = 60.0


class Subscriber:
    """Retained messages are stale, and are ignored. Under overload the oldest are dropped."""

    def __init__(self, connection: BrokerConnection, options: MqttOptions, tally: Tally):
        self._connection, self._most, self._tally = connection, options.queue, tally
        self._queue: deque[tuple[float, float, Message]] = deque()
        """Each message, after the time and the uptime at which it came."""
        self._bytes, self._warned = 0, -math.inf
        connection.on_message = self._take

    def __iter__(self) -> Iterator[list[Message] | Pause]:
        """Messages, and the seconds between their arrivals, however late they are worked on."""
        told = polled = time.monotonic()
        uptime, listened = self._connection.uptime, 0.0
        while True:
            if not self._queue:  # Let a few messages gather.
                time.sleep(max(polled + _STEP - time.monotonic(), 0))
            polled = time.monotonic()
            self._connection.poll()
            now, up = self._queue[0][:2] if self._queue else (polled, uptime.seconds)
            yield Pause(max(now - told, 0.0), up - listened)
            told, listened, batch = max(now, told), up, list[Message]()
            while self._queue and self._queue[0][0] < now + _STEP and len(batch) < BATCH:
                batch.append(self._pop())
            if batch:
                yield batch

    def close(self) -> None:
        """Count what still waits as dropped."""
        self._connection.on_message = lambda message: None
        self._tally.dropped += len(self._queue)

    def _take(self, delivered: Any) -> None:
        topic, payload = delivered.topic, delivered.payload
        if not payload:
            return
        if delivered.retain:
            self._tally.retained += 1
            return
        if len(payload) > 4 * limits.LINE_CHARACTERS:
            self._tally.warn("it is too long.", topic)
            return
        message, now = (
            Message(payload.decode(errors="replace"), topic, time.time()),
            time.monotonic(),
        )
        self._queue.append((now, self._connection.uptime.seconds, message))
        self._bytes += len(message.text) + len(topic)
        while len(self._queue) > self._most or self._bytes > _MOST_BYTES:
            self._pop()
            self._tally.dropped += 1
            if now - self._warned > _OVERLOAD_PERIOD:
                self._warned = now
                sentence = (
                    "messages come faster than they can be tracked, so the oldest are dropped "
                    f"({self._tally.dropped:,} so far). Split the tags among several trackers."
                )
                self._tally.remark("warning", [sentence])

    def _pop(self) -> Message:
        *_, message = self._queue.popleft()
        self._bytes -= len(message.text) + len(message.topic)
        return message
