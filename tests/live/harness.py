"""A Mosquitto on loopback, a client of it, and the command as a process that is left running."""

import getpass
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from threading import Thread
from urllib.request import ProxyHandler, build_opener

import pytest

MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
PATIENCE = 120


def until(condition, seconds=PATIENCE):
    """The first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.02)
    return value


@contextmanager
def full_disk(most_bytes=0):
    """No file of this process can grow beyond a size."""
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


class Clock:
    """Stands still until it is set."""

    now = 1000.0

    def __call__(self):
        return self.now


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        with socket.create_server(("127.0.0.1", 0)) as spare:
            self.port = spare.getsockname()[1]
        self.url, self._config = f"mqtt://127.0.0.1:{self.port}", folder / f"{self.port}.conf"
        self._config.write_text(
            f"user {getpass.getuser()}\nlog_dest none\nset_tcp_nodelay true\n"
            f"max_queued_messages 0\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )
        self.start()

    def start(self):
        self.process = subprocess.Popen([MOSQUITTO, "-c", self._config])
        until(self._listens)

    def close(self):
        self.process.kill()
        self.process.wait()

    def _listens(self):
        assert self.process.poll() is None, "Mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Peer:
    """Publishes, and keeps all that it hears."""

    def __init__(self, broker, topic="#", prepare=lambda client: None):
        from paho.mqtt.client import CallbackAPIVersion, Client

        self.heard, ready = [], []
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe(topic)
        client.on_subscribe = lambda *_: ready.append(True)
        client.on_message = lambda _, __, m: self.heard.append(
            (m.topic, m.payload.decode("latin1"))
        )
        client.reconnect_delay_set(0.1, 0.1)
        prepare(client)
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        until(lambda: ready)

    def send(self, topic, payload, **options):
        text = json.dumps(payload) if isinstance(payload, dict) else payload
        return self.client.publish(topic, text, **options)

    def texts(self, start):
        return [text for topic, text in list(self.heard) if topic.startswith(start)]

    def objects(self, start):
        return list(map(json.loads, self.texts(start)))

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class Running:
    """`tracker ARGUMENTS`, with its output kept."""

    def __init__(self, *arguments, env=None):
        self.process = subprocess.Popen(
            [sys.executable, "-m", "tracker", *map(str, arguments)],
            **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
            env=os.environ | (env or {}), text=True,
        )  # fmt: skip
        self.printed, self._remarks = [], []
        pairs = (self.printed, self.process.stdout), (self._remarks, self.process.stderr)
        self._readers = [Thread(target=_keep, args=pair, daemon=True) for pair in pairs]
        for reader in self._readers:
            reader.start()

    @property
    def remarks(self):
        return "".join(self._remarks)

    def said(self, pattern):
        """Wait for a remark."""
        until(lambda: re.search(pattern, self.remarks) or not self._readers[1].is_alive())
        found = re.search(pattern, self.remarks)
        assert found, self.remarks
        return found

    @property
    def url(self):
        return self.said(r"live page is at (\S+)")[1]

    def status(self):
        with build_opener(ProxyHandler({})).open(self.url + "status.json") as answer:
            return json.load(answer)

    def write(self, rows):
        self.process.stdin.writelines(json.dumps(row) + "\n" for row in rows)
        self.process.stdin.flush()

    def ended(self):
        """The exit code."""
        code = self.process.wait(PATIENCE)
        for reader in self._readers:
            reader.join()
        assert "Traceback" not in self.remarks, self.remarks
        return code

    def stopped(self):
        self.process.terminate()
        return self.ended()

    def close(self):
        self.process.kill()
        self.process.wait()


def _keep(lines, pipe):
    with pipe:
        for line in pipe:
            lines.append(line)
