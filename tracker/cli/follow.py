"""`tracker follow`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tracker.cli.shared.console import remark
from tracker.cli.shared.options import Learn, ModelName, Particles, ScenarioFile, Seed
from tracker.errors import InputError


def _option(metavar: str, words: str) -> Any:
    return typer.Option(metavar=metavar, help=words)


def follow(
    scenario: ScenarioFile,
    estimator: Annotated[str, _option("NAME", "pf, ekf, mapbe, mmse or mle.")] = "pf",
    model: ModelName = None,
    seed: Seed = 0,
    particles: Particles = None,
    learn: Learn = None,
    share: Annotated[
        bool | None,
        typer.Option(
            show_default=False,
            help="Let tags share what is learned.  [default: with --subscribe or --state]",
        ),
    ] = None,
    wait: Annotated[float, _option("SECONDS", "How long to wait for late readings.")] = 0.5,
    away: Annotated[float, _option("SECONDS", "Least silence after which a tag is away.")] = 30.0,
    forget: Annotated[float, _option("SECONDS", "Forget a tag after this much silence.")] = 300.0,
    rate: Annotated[
        float | None, _option("HZ", "Lines a second, if they have no times and are not live.")
    ] = None,
    events: Annotated[
        bool, typer.Option("--events", help="Also print changes of room, and tags going away.")
    ] = False,
    serve: Annotated[str | None, _option("[HOST:]PORT", "Show a live map in a browser.")] = None,
    state: Annotated[Path | None, _option("FILE", "Keep what is learned across restarts.")] = None,
    record: Annotated[Path | None, _option("FILE", "Append the readings to this CSV file.")] = None,
    mqtt: Annotated[str | None, _option("URL", "A broker: mqtt[s]://[USER@]HOST[:PORT].")] = None,
    subscribe: Annotated[
        list[str] | None, _option("TOPIC", "Readings to take from it; may be repeated.")
    ] = None,
    publish: Annotated[
        str | None, _option("TOPIC", "Publish estimates, as to 'where/{tag}', and print none.")
    ] = None,
    prefix: Annotated[str, _option("TOPIC", "Of status and events.")] = "mapaware-tracker",
    home_assistant: Annotated[
        bool, typer.Option("--home-assistant", help="Announce each tag's room to Home Assistant.")
    ] = False,
    announce: Annotated[
        list[str] | None, _option("TAG", "Announce only this tag; may hold * and be repeated.")
    ] = None,
    password_file: Annotated[
        Path | None, _option("FILE", "Holds the password.  [default: $TRACKER_MQTT_PASSWORD]")
    ] = None,
    ca_file: Annotated[Path | None, _option("FILE", "The broker's certificate authority.")] = None,
    cert_file: Annotated[Path | None, _option("FILE", "A client certificate and its key.")] = None,
    queue: Annotated[int, _option("N", "Messages that may wait; older are dropped.")] = 10_000,
) -> None:
    """Track live, from standard input or an MQTT broker.

    Takes CSV, JSON or a kit's own lines, and gives one JSON estimate for each epoch of each tag.
    The scenario gives the plan, anchors and model; its logs are not read.
    """
    from tracker.formats.scenario import load_setup
    from tracker.live.follower import LiveOptions
    from tracker.live.mqtt.options import BrokerAddress, MqttOptions
    from tracker.live.service import ServiceOptions, run_service

    broker = None
    if mqtt is not None:
        address = BrokerAddress.of(mqtt, password_file, ca_file, cert_file)
        broker = MqttOptions(
            address, subscribe or (), publish, prefix, home_assistant, queue, announce or ()
        )
    elif any((subscribe, publish, home_assistant, announce, password_file, ca_file, cert_file)):
        raise InputError("The options for MQTT need a broker. Name it with --mqtt mqtt://HOST.")
    if state and share is False and learn is not False:
        raise InputError("--state keeps what the tags share. Drop --no-share, or add --no-learn.")
    share = bool(subscribe or state) if share is None else share
    live = LiveOptions(estimator, seed, particles, wait, forget, learn, share, bool(subscribe))
    setup, page = load_setup(scenario, model), ""
    if serve is not None:
        from tracker.report.live_page import live_page

        page = live_page(setup)
    options = ServiceOptions(
        rate=rate, away=away, print_estimates=publish is None, print_events=events, mqtt=broker,
        serve=serve, page=page, state=state, record=record, model=model,
    )  # fmt: skip
    run_service(setup, live, options, remark)
