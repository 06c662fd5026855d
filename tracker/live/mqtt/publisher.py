"""Estimates and events, published to a broker."""

from tracker.estimators.base import Estimate
from tracker.live.loop import Listener
from tracker.live.messages import RoomEvent, estimate_line, event_line
from tracker.live.mqtt.connection import BrokerConnection
from tracker.live.mqtt.home_assistant import discovery_message
from tracker.live.mqtt.options import MqttOptions
from tracker.live.mqtt.topics import topic_level
from tracker.live.rooms import RoomEvents


class Publisher(Listener):
    """An event is published once. Home Assistant gets a retained copy too."""

    def __init__(self, connection: BrokerConnection, options: MqttOptions, rooms: RoomEvents):
        self._connection, self._options, self._rooms = connection, options, rooms
        self._announced: set[str | None] = set()
        if options.home_assistant:
            connection.on_connect = self._announce_all

    def on_estimate(self, tag: str | None, estimate: Estimate) -> None:
        if self._options.publish is not None:
            topic = self._options.publish.replace("{tag}", topic_level(tag))
            self._connection.send(topic, estimate_line(estimate, tag))

    def on_event(self, event: RoomEvent) -> None:
        topic = f"{self._options.prefix}/events/{topic_level(event.tag)}"
        self._connection.deliver(topic, event_line(event))
        if self._options.home_assistant:
            self._announce(event)

    def on_tick(self) -> None:
        if not self._options.subscribe:
            self._connection.poll()

    def _announce_all(self) -> None:
        """A broker that has restarted may have lost what it retained."""
        self._announced.clear()
        for event in self._rooms.latest.values():
            self._announce(event)

    def _announce(self, event: RoomEvent) -> None:
        connection, prefix = self._connection, self._options.prefix
        topic = f"{prefix}/rooms/{topic_level(event.tag)}"
        if event.tag not in self._announced:
            self._announced = {event.tag, *(self._announced & self._rooms.latest.keys())}
            config = discovery_message(event.tag, prefix, topic, connection.status_topic)
            connection.deliver(*config, retain=True)
        connection.deliver(topic, event_line(event), retain=True)
