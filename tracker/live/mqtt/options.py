"""Which broker to use, how to sign in to it, and which topics to read and write."""

import os
import ssl
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import unquote, urlsplit

from tracker.errors import InputError
from tracker.live.mqtt.topics import check_filter, check_topic

USER_VARIABLE, PASSWORD_VARIABLE = "TRACKER_MQTT_USER", "TRACKER_MQTT_PASSWORD"

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class BrokerAddress:
    """Where a broker is, and the means to sign in. No message repeats the URL or the password."""

    host: str
    port: int
    user: str | None = None
    password: bytes | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    @classmethod
    def of(
        cls, url: str, password_file: Path | None = None,
        ca_file: Path | None = None, cert_file: Path | None = None,
    ) -> Self:  # fmt: skip
        """From `mqtt[s]://[USER@]HOST[:PORT]`, the environment and files."""
        url = url if "://" in url else f"mqtt://{url}"
        if ":" in url.partition("://")[2].rpartition("@")[0]:
            raise InputError(
                "--mqtt takes no password, since other users could see it in the list of "
                f"processes. Put it in {PASSWORD_VARIABLE}, or in a --password-file."
            )
        try:
            parts = urlsplit(url)
            host, port = parts.hostname or "", parts.port or _PORTS[parts.scheme]
            if parts.scheme not in _PORTS or parts.path.strip("/") or not host.encode("idna"):
                raise ValueError
        except (KeyError, ValueError):
            raise InputError(
                "--mqtt takes mqtt://HOST, or mqtts://HOST for TLS. USER@ may stand before the "
                "host, and :PORT after it."
            ) from None
        user = unquote(parts.username or "") or os.environ.get(USER_VARIABLE) or None
        password = _password(password_file)
        if password is not None and user is None:
            raise InputError(f"A password needs a user: mqtt://USER@HOST, or {USER_VARIABLE}.")
        if parts.scheme == "mqtt" and (ca_file or cert_file):
            raise InputError("Certificates are for TLS. Begin the broker's URL with mqtts://.")
        tls = _tls_context(ca_file, cert_file) if parts.scheme == "mqtts" else None
        return cls(host, port, user, password, tls)

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


@dataclass(frozen=True)
class MqttOptions:
    """What passes through a broker."""

    address: BrokerAddress
    subscribe: Sequence[str] = ()
    """With none, the readings come from standard input."""
    publish: str | None = None
    """The topic of estimates, in which `{tag}` stands for the tag's name."""
    prefix: str = "mapaware-tracker"
    """Of the topics of status and events."""
    home_assistant: bool = False
    queue: int = 10_000
    """How many messages may wait to be read."""
    announce: Sequence[str] = ()
    """The only tags for Home Assistant, as names or patterns with `*`."""

    def __post_init__(self) -> None:
        for pattern in self.subscribe:
            check_filter(pattern)
        if self.publish is not None:
            check_topic(self.publish, "--publish", fields=("{tag}",))
        check_topic(self.prefix, "--prefix")
        if self.announce and not self.home_assistant:
            raise InputError("--announce chooses the tags for --home-assistant. Add that.")
        if self.queue < 1:
            raise InputError(f"--queue must be 1 or more, not {self.queue}.")


def _password(file: Path | None) -> bytes | None:
    if file is None:
        return os.fsencode(os.environ.get(PASSWORD_VARIABLE, "")) or None
    try:
        with file.open("rb") as opened:
            return opened.readline(65_535).removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n")
    except OSError as error:
        raise InputError(f"The --password-file cannot be read: {error.strerror}.") from None


def _tls_context(ca_file: Path | None, cert_file: Path | None) -> ssl.SSLContext:
    """It checks the broker's certificate and name, against the system's authorities by default."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError:
        raise InputError(f"{ca_file} is missing, or holds no certificate in PEM form.") from None
    if ca_file is not None:
        # From Python 3.13, strict checks refuse an authority with no key usage extension, which
        # is what Mosquitto's manual makes. The chain, the dates and the name are still checked.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    try:
        if cert_file is not None:
            context.load_cert_chain(cert_file, password=b"")
    except OSError:
        raise InputError(
            f"{cert_file} must hold a certificate and its unencrypted key, in PEM form."
        ) from None
    return context
