import random
from urllib.parse import unquote

import pytest

from tracker.errors import InputError
from tracker.live.mqtt.home_assistant import discovery_message
from tracker.live.mqtt.options import BrokerAddress, MqttOptions
from tracker.live.mqtt.topics import topic_level

ADDRESS = BrokerAddress("127.0.0.1", 1)


@pytest.fixture(autouse=True)
def no_secrets(monkeypatch):
    for name in ("TRACKER_MQTT_USER", "TRACKER_MQTT_PASSWORD"):
        monkeypatch.delenv(name, raising=False)


def test_any_name_makes_one_level_of_its_own():
    rng, letters = random.Random(0), "a/+#$%2F é:\0\n\x85\uffff\ud800"
    names = {"".join(rng.choices(letters, k=rng.randint(1, 4))) for _ in range(2000)}
    for name in names:
        level = topic_level(name)
        assert level.isprintable() and not set(level) & set("/+#$")
        assert unquote(level, errors="surrogatepass") == name
    assert len({discovery_message(name, "p", "r", "s")[0] for name in names}) == len(names)
    assert topic_level("phone:één") == "phone:één"
    assert len({topic_level("x" * 70_000 + end)[:300] for end in "ab"}) == 2


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("localhost", ("localhost", 1883, None)),
        ("mqtt://a%40b@[::1]:99/", ("::1", 99, "a@b")),
        ("mqtts://localhost", ("localhost", 8883, None)),
    ],
)
def test_urls(url, expected):
    address = BrokerAddress.of(url)
    assert (address.host, address.port, address.user) == expected
    assert (address.tls is not None) == url.startswith("mqtts")


@pytest.mark.parametrize(
    "url",
    ["mqtt://u:secret@localhost", "u:se/cret@localhost", "http://localhost:1", "mqtt://u:secret",
     "mqtt://", "mqtt://localhost/secret", "mqtt://a..secret"],
)  # fmt: skip
def test_a_bad_url_is_refused_and_not_repeated(url):
    with pytest.raises(InputError) as refusal:
        BrokerAddress.of(url)
    assert "cret" not in str(refusal.value)


def test_the_password_comes_from_the_environment_and_stays_out_of_sight(monkeypatch, tmp_path):
    monkeypatch.setenv("TRACKER_MQTT_PASSWORD", "secret")
    address = BrokerAddress.of("kit@localhost")
    assert address.password == b"secret"
    assert "secret" not in f"{address} {address!r}"
    with pytest.raises(InputError, match="needs a user"):
        BrokerAddress.of("localhost")
    with pytest.raises(InputError, match="mqtts://"):
        BrokerAddress.of("kit@localhost", ca_file=tmp_path)
    with pytest.raises(InputError, match="no certificate"):
        BrokerAddress.of("mqtts://kit@localhost", ca_file=tmp_path / "none")


@pytest.mark.parametrize(
    "wrong",
    [{"subscribe": [topic]} for topic in ("", "a/#/b", "a+", "a/b#")]
    + [{"publish": topic} for topic in ("", "a/+", "$SYS/{tag}", "a/{room}", "a/{tag")]
    + [{"prefix": "a/{tag}"}, {"queue": 0}, {"announce": ["keys"]}],
    ids=str,
)
def test_bad_topics_are_refused(wrong):
    MqttOptions(ADDRESS, ["#", "+/a/+", "$share/group/a/#"], "where/{tag}/json")
    with pytest.raises(InputError, match=f"--{next(iter(wrong))}"):
        MqttOptions(ADDRESS, **wrong)
