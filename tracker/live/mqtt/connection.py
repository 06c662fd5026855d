"""One connection to a broker, which is made again whenever it is lost.

paho's own network thread would contend with the filters for Python's lock at every read. So the
tracking loop calls `poll`, which never waits for long, and only connecting has a thread.

A broker that hangs keeps its socket open, and a short keepalive would let it drop a tracker that
is only busy. So a quiet broker is probed with an UNSUBSCRIBE, which it must answer and which
changes nothing.
"""

import math
import secrets
import select
import socket
import ssl
from collections import deque
from collections.abc import Callable
from threading import Thread
from time import monotonic, sleep
from typing import Any

from tracker.errors import InputError, require_extra
from tracker.live.loop import Tally
from tracker.live.messages import is_estimate
from tracker.live.mqtt.options import PASSWORD_VARIABLE, MqttOptions
from tracker.live.mqtt.topics import DISCOVERY_PREFIX
from tracker.live.mqtt.uptime import PROBE_AFTER, Uptime

require_extra("paho.mqtt", "mqtt")

from paho.mqtt.client import Client, MQTTMessage  # noqa: E402
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode  # noqa: E402

_KEEPALIVE, _CONNECT_TIMEOUT, _RETRY, _PARTING = 15, 3.0, 1.0, 2.0
_ANSWER_WITHIN = 3.0
_READS_IN_A_POLL = 1000
_MOST_UNSENT = 5000
_SIGN_IN_REFUSED = (134, 135)
_MENDS = {
    **dict.fromkeys((9, 10), "Check this machine's date, or renew the certificate."),
    **dict.fromkeys((62, 64), "Name the host in --mqtt as its certificate does."),
}
"""By OpenSSL's code for the fault."""


class BrokerConnection:
    """Keeps `PREFIX/status` true: `online`, or `offline` by its own word or by its last will.

    `on_message` is not given the tracker's own output. `on_retained` is.
    """

    def __init__(self, options: MqttOptions, tally: Tally):
        self.on_message: Callable[[MQTTMessage], None] = lambda message: None
        self.on_retained: Callable[[MQTTMessage], None] = lambda message: None
        self.on_connect: Callable[[], None] = lambda: None
        self.status_topic = f"{options.prefix}/status"
        self.filters = [*options.subscribe, self.status_topic]
        """What is subscribed to at each connection."""
        self.uptime = Uptime(monotonic())
        self._options, self._address, self._tally = options, options.address, tally
        self._attempt: Thread | None = None
        self._failure: OSError | None = None
        self._next_attempt, self._asked = -math.inf, math.inf
        self._has_connected = self._closing = tally.connected = False
        self._signed_in = self._greeted = False
        self._received = self._backlog = 0
        self._own = f"{options.prefix}/events/", f"{options.prefix}/rooms/", f"{DISCOVERY_PREFIX}/"
        self.anchors_topic = f"{options.prefix}/anchors"
        self._held: deque[tuple[str, str, bool]] = deque()

        client = self._client = Client(
            CallbackAPIVersion.VERSION2,
            f"tracker{secrets.token_hex(8)}",
            reconnect_on_failure=False,
        )
        if self._address.user is not None:
            client.username_pw_set(self._address.user, self._address.password)  # type: ignore[arg-type]
        if self._address.tls is not None:
            client.tls_set_context(self._address.tls)
        client.will_set(self.status_topic, "offline", qos=1, retain=True)
        client.max_queued_messages_set(_MOST_UNSENT)
        client.connect_timeout = _CONNECT_TIMEOUT
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        client.on_subscribe, client.on_message = self._subscribed, self._arrived
        client.on_unsubscribe = lambda *_: self._heard()
        client.connect_async(self._address.host, self._address.port, _KEEPALIVE)

    def poll(self, timeout: float = 0.0) -> None:
        """Read and write what is ready, waiting at most `timeout` seconds for something to be."""
        client = self._client
        if self._attempt is not None or (link := client.socket()) is None:
            self._keep_trying(timeout)
            return
        if not (isinstance(link, ssl.SSLSocket) and link.pending()):
            select.select([link], [link] * client.want_write(), [], timeout)
        for _ in range(_READS_IN_A_POLL):
            before = self._received
            client.loop_read()
            if self._received == before:
                break
        if self._signed_in and not self._greeted:
            self._greet()
        self._probe()
        if client.want_write():
            client.loop_write()
        client.loop_misc()

    def await_first_attempt(self) -> None:
        """Wait until the broker has answered or has failed to, lest the first estimates be lost."""
        while not self._tally.connected and not self._tally.trouble:
            self.poll(0.02)

    def send(self, topic: str, payload: str) -> None:
        """Publish what the next message outdates. It is counted and dropped if it must wait."""
        self._backlog = self._backlog + 1 if self._client.want_write() else 0
        if self._tally.connected and self._backlog <= _MOST_UNSENT:
            self._client.publish(topic, payload)
        else:
            self._tally.unsent += 1

    def deliver(self, topic: str, payload: str, retain: bool = False) -> None:
        """Publish with acknowledgement, now or once the broker is back."""
        if self._greeted:
            sent = self._client.publish(topic, payload, qos=1, retain=retain)
            self._tally.unsent += sent.rc == MQTTErrorCode.MQTT_ERR_QUEUE_SIZE
            return
        self._held.append((topic, payload, retain))
        if len(self._held) > _MOST_UNSENT:
            self._held.popleft()
            self._tally.unsent += 1

    def close(self) -> None:
        """Say `offline`, and give what is on its way a moment to arrive."""
        self._closing, deadline = True, monotonic() + _PARTING
        self._tally.unsent += len(self._held)
        if self._greeted:
            last = self._client.publish(self.status_topic, "offline", qos=1, retain=True)
            while self._greeted and monotonic() < deadline:
                if last.rc == MQTTErrorCode.MQTT_ERR_SUCCESS and last.is_published():
                    self._client.disconnect()
                self.poll(0.02)

    def _keep_trying(self, timeout: float) -> None:
        if self._attempt is None:
            if monotonic() >= self._next_attempt and not self._closing:
                self._attempt = Thread(target=self._connect, daemon=True)
                self._attempt.start()
            sleep(timeout)
            return
        self._attempt.join(timeout)
        if self._attempt.is_alive():
            return
        failure, self._attempt, self._next_attempt = self._failure, None, monotonic() + _RETRY
        self._asked = monotonic()
        if isinstance(failure, ssl.SSLCertVerificationError):
            mend = _MENDS.get(
                failure.verify_code, "--ca-file must hold the authority that signed it."
            )
            self._refused(f"is not trusted ({failure.verify_message.rstrip('.')}). {mend}")
        elif failure is not None:
            self._report(f"cannot be reached ({failure.strerror or failure}).")

    def _connect(self) -> None:
        try:
            self._client.reconnect()
            if isinstance(link := self._client.socket(), socket.socket):
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._failure = None
        except OSError as error:
            self._failure = error

    def _connected(self, client: Client, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.value in _SIGN_IN_REFUSED:
            self._refused(f"refused the user or the password. See {PASSWORD_VARIABLE}.")
        elif reason.is_failure:
            self._report(f"refused the connection ({reason}).")
        else:
            self._has_connected = self._signed_in = True

    def _greet(self) -> None:
        """Not in `_connected`: paho resends what was unacknowledged after that, and it is older."""
        self._greeted = True
        self._heard()
        self._client.subscribe([(name, 0) for name in self.filters])
        self.deliver(self.status_topic, "online", retain=True)
        for _ in range(len(self._held)):
            self.deliver(*self._held.popleft())
        self.on_connect()

    def _probe(self) -> None:
        now = monotonic()
        if now - self._asked > _ANSWER_WITHIN:
            self._report("does not answer.")
        elif self._greeted and self._asked == math.inf and now - self.uptime.heard > PROBE_AFTER:
            self._asked = now
            self._client.unsubscribe(f"{self.status_topic}/probe")

    def _heard(self, reading: bool = False) -> None:
        self._received += 1
        self.uptime.hear(monotonic(), reading)
        self._asked, self._tally.connected, self._tally.trouble = math.inf, True, ""

    def _subscribed(self, client: Client, _: Any, mid: int, reasons: Any, properties: Any) -> None:
        answers = zip(self.filters, reasons, strict=False)
        denied = [name for name, why in answers if why.is_failure and name != self.status_topic]
        self._tally.denied = denied
        self._tally.remark("warning", [f"the broker does not allow reading {n}." for n in denied])
        reading = ", ".join(self._options.subscribe) or "standard input"
        self._tally.remark("note", [f"connected to {self._address}, and reading {reading}."])

    def _disconnected(self, *_: Any) -> None:
        was_signed_in, self._signed_in, self._greeted = self._signed_in, False, False
        self._asked, self._tally.connected = math.inf, False
        if was_signed_in:
            self._report("is gone.")
        elif not self._tally.trouble:
            self._report("hung up. Does its port need mqtts://, or a --cert-file?")

    def _arrived(self, client: Client, _: Any, message: MQTTMessage) -> None:
        topic = message.topic
        own = (
            topic in (self.status_topic, self.anchors_topic)
            or topic.startswith(self._own)
            or is_estimate(message.payload)
        )
        self._heard(reading=not (own or message.retain))
        if message.retain:
            self.on_retained(message)
        elif topic == self.status_topic and message.payload == b"offline" and not self._closing:
            # The will of an earlier run, whose loss the broker has only now noticed.
            self.deliver(self.status_topic, "online", retain=True)
        if not own:
            self.on_message(message)

    def _refused(self, trouble: str) -> None:
        """At the start this is the user's mistake. Later it may be the broker's, and pass."""
        if not self._has_connected:
            raise InputError(f"The broker at {self._address} {trouble}")
        self._report(trouble)

    def _report(self, trouble: str) -> None:
        self.uptime.interrupt()
        self._tally.connected = False
        if trouble != self._tally.trouble and not self._closing:
            self._tally.trouble = trouble
            self._tally.remark(
                "warning", [f"the broker at {self._address} {trouble} Still trying."]
            )
