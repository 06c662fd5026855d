"""`tracker follow --mqtt`, against a real Mosquitto."""

import json
import re
import shutil
import ssl
import subprocess
import time
from itertools import count, islice, pairwise

import jinja2
import pytest

from tests.live.harness import until
from tracker.errors import InputError
from tracker.estimators.catalogue import Estimators
from tracker.live.loop import Tally
from tracker.live.messages import estimate_line
from tracker.live.mqtt.options import BrokerAddress, MqttOptions

STATUS, EVENTS = "mapaware-tracker/status", "mapaware-tracker/events/"
FEW = "--particles", 300


def follow(start, scenario, broker, *options, topic="uwb/#", url=None, **named):
    command = start.command(
        "follow", scenario, "--mqtt", url or broker.url, "--subscribe", topic,
        "--publish", "where/{tag}", *FEW, *options, **named,
    )  # fmt: skip
    command.said("connected to")
    return command


def play(peer, rows):
    for row in rows:
        peer.send("uwb/ranges", row)


def test_each_tag_gets_its_replay_and_its_events_on_topics_of_its_own(start, walk):
    broker, tags = start.broker(), {"cart": "cart", "a/+/#": "a%2F%2B%2F%23"}
    peer = start.peer(broker)
    peer.send("uwb/old", walk.rows("stale")[0], retain=True, qos=1).wait_for_publish()
    options = "--home-assistant", "--announce", "*", "--wait", 2, "--away", 3, "--no-share"
    command = follow(start, walk.path, broker, *options, topic="#")
    play(peer, [row for pair in zip(*map(walk.rows, tags), strict=True) for row in pair])
    until(lambda: [e["event"] for e in peer.objects(EVENTS)].count("away") == 2)
    assert command.stopped() == 0
    assert until(lambda: peer.texts(STATUS)[1:]) == ["offline"]
    assert "warning" not in command.remarks
    assert "1 retained message ignored" in command.remarks
    assert not command.printed

    scenario = walk.scenario
    epochs = [epoch for epoch in scenario.recording.epochs() if epoch.time < 30]
    replayed = list(Estimators(scenario.site, scenario.model, 300).run("pf", epochs))
    assert len(peer.texts("where/")) == 2 * len(replayed)
    for tag, level in tags.items():
        assert peer.texts(f"where/{level}") == [estimate_line(e, tag) for e in replayed]
        *moves, gone = events = peer.objects(EVENTS + level)
        assert len(moves) > 1
        assert (gone["event"], gone["previous_room"]) == ("away", replayed[-1].room)
        assert all(a["room"] == b["previous_room"] != b["room"] for a, b in pairwise(events))

    late = start.peer(broker)
    until(lambda: len(late.heard) == 6)
    for topic, text in late.heard:
        if topic.startswith("homeassistant"):
            assert re.fullmatch(r"homeassistant/sensor/[\w-]+/[\w-]+/config", topic, re.ASCII)
            config = json.loads(text)
            state = jinja2.Template(config["value_template"])
            shown = [state.render(value_json=each) for each in peer.objects(config["state_topic"])]
            assert shown == [*(move["room"] for move in moves), "away"]
            assert late.texts(config["availability_topic"]) == ["offline"]
            del tags[config["device"]["name"]]
    assert not tags


def test_tracking_resumes_when_a_killed_broker_is_back(start, walk):
    broker = start.broker()
    peer, command = start.peer(broker), follow(start, walk.path, broker, "--home-assistant")
    play(peer, walk.rows("cart", 0, 5))
    until(lambda: len(peer.texts("where/")) == 25 and peer.texts("homeassistant"))
    broker.close()
    command.said("cannot be reached")
    broker.start()
    rounds = iter(range(25, 150))

    def resumed():
        at = next(rounds) / 5
        play(peer, walk.rows("cart", at - 0.1, at + 0.1))
        time.sleep(0.1)
        return peer.objects("where/")[25:]

    assert until(resumed, seconds=10)[0]["status"] == "tracking"
    late = start.peer(broker)
    until(lambda: late.texts(STATUS) == ["online"] and late.texts("homeassistant"))
    until(lambda: late.texts("mapaware-tracker/rooms/cart"))
    peer.send(STATUS, "offline", retain=True)  # As the will of an earlier run would.
    until(lambda: late.texts(STATUS)[-2:] == ["offline", "online"])
    assert command.stopped() == 0


def test_a_killed_tracker_leaves_its_will_and_starts_again_from_its_state(start, walk, tmp_path):
    pytest.importorskip("aiohttp")
    broker, state = start.broker(), tmp_path / "state.json"
    options = "--state", state, "--learn", "--serve", 0
    peer, first = start.peer(broker), follow(start, walk.path, broker, *options)
    visits = count()

    def long_by_two_metres(rows):
        return [row | {"value": row["value"] + 2} for row in rows]

    def saved():
        return json.loads(state.read_text())

    def learned_from_one_more_visitor():
        visit = next(visits)
        play(
            peer,
            long_by_two_metres(walk.rows(f"visitor {visit}", visit % 6 * 5, visit % 6 * 5 + 5)),
        )
        time.sleep(0.5)
        part = saved().get("model", {}).get("range", {})
        return part.get("offset", 0) > 1.5 and len(part["anchors"]) == 8

    until(learned_from_one_more_visitor)
    play(peer, long_by_two_metres(walk.rows("cart", 0, 3)))
    until(lambda: any(event[2] == "cart" for event in saved()["rooms"]))
    first.close()
    until(lambda: peer.texts(STATUS) == ["online", "offline"])

    peer.heard.clear()
    second = follow(start, walk.path, broker, *options, "--away", 3)
    second.said("going on from the state")
    play(peer, long_by_two_metres(walk.rows("cart", 0, 0.1)))
    offsets = until(
        lambda: [a["offsets"]["range"] for a in second.status()["anchors"] if a["offsets"]]
    )
    assert offsets == pytest.approx([2] * 8, abs=0.9)
    until(lambda: peer.texts(EVENTS + "cart") and peer.texts(EVENTS + "visitor 0"))
    assert {event["event"] for event in peer.objects(EVENTS)} == {"away"}


def test_tls_and_a_password_that_is_never_shown(start, walk, tmp_path):
    if not (shutil.which("openssl") and shutil.which("mosquitto_passwd")):
        pytest.skip("openssl or mosquitto_passwd is not installed")
    key, cert, users, secret = (tmp_path / name for name in ("key", "cert", "users", "secret"))
    made = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    for command in (
        ["openssl", *made.split(), "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key,
         "-out", cert],
        ["mosquitto_passwd", "-c", "-b", users, "kit", "sésame 42"],
    ):  # fmt: skip
        subprocess.run(command, check=True, capture_output=True)
    broker = start.broker(
        f"certfile {cert}\nkeyfile {key}\ncafile {cert}\nrequire_certificate true\n"
        f"password_file {users}"
    )
    (both := tmp_path / "both").write_text(cert.read_text() + key.read_text())
    certificates = "--ca-file", cert, "--cert-file", both
    url = f"mqtts://kit@127.0.0.1:{broker.port}"
    secret.write_text("sésame 42\r\n", "utf-8")

    def prepare(client):
        client.tls_set(str(cert), str(both))
        client.username_pw_set("kit", "sésame 42")

    peer = start.peer(broker, prepare=prepare)
    command = follow(start, walk.path, broker, *certificates, "--password-file", secret, url=url)
    play(peer, walk.rows("cart", 0, 10))
    until(lambda: len(peer.texts("where/cart")) == 50)
    assert command.stopped() == 0
    remarks = command.remarks
    for options, trouble in ((certificates, "refused the user"), ((), "not trusted")):
        wrong = {"TRACKER_MQTT_PASSWORD": "sésame 43"}
        refused = start.command("follow", walk.path, "--mqtt", url, *FEW, *options, env=wrong)
        assert refused.ended() == 2
        assert trouble in refused.remarks
        remarks += refused.remarks
    assert "same" not in remarks


def test_standard_input_can_be_published(start, walk):
    broker = start.broker()
    peer = start.peer(broker)
    command = start.command(
        "follow", walk.path, "--mqtt", broker.url, "--publish", "at/{tag}", *FEW
    )
    command.write(walk.rows("cart", 0, 4))
    command.process.stdin.close()
    assert command.ended() == 0
    until(lambda: peer.texts(STATUS) == ["online", "offline"])
    assert len(peer.texts("at/cart")) == 20


def test_an_authority_made_as_mosquittos_manual_says_is_trusted(start, tmp_path, monkeypatch):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    (tmp_path / "ca.cnf").write_text(
        "[req]\ndistinguished_name=n\n[n]\n[ca]\nbasicConstraints=CA:true"
    )
    key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    for line in (
        f"req -x509 {key} -config ca.cnf -extensions ca -subj /CN=home -keyout ca.key -out ca.crt",
        f"req {key} -subj /CN=localhost -keyout broker.key -out broker.csr",
        "x509 -req -in broker.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out broker.crt",
    ):
        subprocess.run(["openssl", *line.split()], cwd=tmp_path, check=True, capture_output=True)
    broker = start.broker(
        f"allow_anonymous true\ncertfile {tmp_path}/broker.crt\nkeyfile {tmp_path}/broker.key"
    )

    def as_in_python_3_13(usual=ssl.create_default_context, **given):
        context = usual(**given)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)

    def connected(host, ca_file):
        address = BrokerAddress.of(f"mqtts://{host}:{broker.port}", ca_file=ca_file)
        connection, tally = start.connection(MqttOptions(address))
        until(lambda: connection.poll(0.02) or tally.connected)
        return tally.connected

    assert connected("localhost", tmp_path / "ca.crt")
    with pytest.raises(InputError, match="Name the host in --mqtt"):
        connected("127.0.0.1", tmp_path / "ca.crt")
    with pytest.raises(InputError, match="--ca-file must hold the authority"):
        connected("localhost", None)


def test_under_overload_the_oldest_messages_are_dropped_and_counted(start):
    broker, remarks = start.broker(), []
    from tracker.live.mqtt.connection import BrokerConnection
    from tracker.live.mqtt.subscriber import Subscriber

    options = MqttOptions(BrokerAddress.of(broker.url), ["uwb/#"], queue=50)
    tally = Tally(lambda label, sentences: remarks.extend(sentences))
    connection = BrokerConnection(options, tally)
    subscriber, peer = Subscriber(connection, options, tally), start.peer(broker, "other")
    until(lambda: connection.poll() or remarks)
    for number in range(3000):
        peer.send("uwb/ranges", str(number))
    until(lambda: connection.poll() or tally.dropped == 2950)
    batches = (item for item in subscriber if isinstance(item, list))
    kept = islice((int(message.text) for batch in batches for message in batch), 50)
    assert list(kept) == list(range(2950, 3000))
    assert sum("oldest are dropped" in remark for remark in remarks) == 1
    connection.close()
    connection.send("where/cart", "too late")
    assert tally.unsent == 1
