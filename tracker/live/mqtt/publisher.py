"""Estimates and events, published to a broker."""

from tracker.estimators.base import Estimate
from tracker.live.loop import Listener
from tracker.live.messages import RoomEvent, estimate_line, event_line
from tracker.live.mqtt.connection import BrokerConnection
from tracker.live.mqtt.options import MqttOptions
from tracker.live.mqtt.topics import topic_level


class Publisher(Listener):
    """An event is published once."""

    def __init__(self, connection: BrokerConnection, options: MqttOptions):
        self._connection, self._options = connection, options

    def on_estimate(self, tag: str | None, estimate: Estimate) -> None:
        if self._options.publish is not None:
            topic = self._options.publish.replace("{tag}", topic_level(tag))
            self._connection.send(topic, estimate_line(estimate, tag))

    def on_event(self, event: RoomEvent) -> None:
        topic = f"{self._options.prefix}/events/{topic_level(event.tag)}"
        self._connection.deliver(topic, event_line(event))

    def on_tick(self) -> None:
        if not self._options.subscribe:
            self._connection.poll()
