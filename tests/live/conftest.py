from contextlib import ExitStack, closing
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from tests.live.harness import MOSQUITTO, Mosquitto, Peer, Running
from tests.report.test_webpage import browser  # noqa: F401
from tracker.formats.results.export import write_scenario
from tracker.formats.scenario import load_scenario
from tracker.live.loop import Tally
from tracker.simulation.demo import WORLD, office, office_site
from tracker.simulation.radio import Radio, simulate_walk


@pytest.fixture(scope="session")
def walk(tmp_path_factory):
    """Half a minute in the demo office: its scenario's path, the scenario, and rows for a tag."""
    recording = simulate_walk(office_site(), WORLD, Radio(), seconds=30, seed=1)
    folder = tmp_path_factory.mktemp("walk")
    path = write_scenario(
        folder, recording, name="Walk", kind="range", model="uwb", drawing=office()
    )
    scenario = load_scenario(path)

    def rows(tag, start=0, end=30):
        return [
            {"time": time, "tag": tag, "anchor": reading.anchor, "value": reading.value}
            for time, reading in scenario.recording.log
            if start <= time < end
        ]

    return SimpleNamespace(path=path, scenario=scenario, rows=rows)


@pytest.fixture
def start(tmp_path):
    """Starts brokers, their clients and commands, and ends them after the test."""
    with ExitStack() as stack:

        def closed_later(kind):
            return lambda *given, **named: stack.enter_context(closing(kind(*given, **named)))

        def broker(*settings):
            pytest.importorskip("paho.mqtt")
            if MOSQUITTO is None:
                pytest.skip("Mosquitto is not installed")
            return closed_later(Mosquitto)(tmp_path, *settings)

        def connection(options):
            from tracker.live.mqtt.connection import BrokerConnection

            tally = Tally(lambda *_: None)
            return closed_later(BrokerConnection)(options, tally), tally

        peer, command = closed_later(Peer), closed_later(Running)
        yield SimpleNamespace(broker=broker, connection=connection, peer=peer, command=command)


@pytest.fixture
def page(browser):  # noqa: F811
    """At the end, it must have had no error, and asked nothing of another host."""
    page, trouble, hosts = browser.new_page(), [], set()
    page.on("pageerror", trouble.append)
    page.on("dialog", trouble.append)
    page.on("console", lambda line: "Policy" in line.text and trouble.append(line.text))
    page.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
    page.set_default_timeout(120_000)
    with closing(page):
        yield page
        assert not trouble
        assert hosts == {urlsplit(page.url).netloc}
        assert not {"NaN", "undefined", "null"} & set(page.inner_text("body").split())
