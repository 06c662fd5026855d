"""`tracker demo`."""

from pathlib import Path
from typing import Annotated

import typer

from tracker.cli.compare import COMPARED
from tracker.cli.shared.console import remark, say
from tracker.cli.shared.options import Seed


def demo(
    directory: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="The folder to write to.")
    ] = Path("demo"),
    seed: Seed = 0,
    live: Annotated[
        bool, typer.Option("--live", help="Show simulated tags on a live map, and write nothing.")
    ] = False,
    serve: Annotated[
        str | None,
        typer.Option(metavar="[HOST:]PORT", help="Of the live map.  [default: a free port]"),
    ] = None,
) -> None:
    """Compare the estimators on a simulated walk in an office.

    Writes DIR/scenario.yaml and the files that it names, which are yours to edit, and beside them
    all that `compare` writes. A scenario that is there already is kept and run again.
    """
    if live or serve is not None:
        _show_live(seed, serve or "0")
        return
    from tracker.cli.shared.replays import run
    from tracker.cli.shared.tag_replays import REPORT, ReplayRequest
    from tracker.formats.results.export import SCENARIO_FILE
    from tracker.formats.results.tracks import require_writable
    from tracker.simulation.demo import write_demo

    require_writable([directory / REPORT], ())
    if (directory / SCENARIO_FILE).exists():
        remark("note", [f"{directory / SCENARIO_FILE} exists, so it is run as it stands."])
    scenario = write_demo(directory, seed)
    run(ReplayRequest(scenario, directory, COMPARED, seed=seed, report=True))
    say(f"The scenario is {scenario}. Edit it, or copy it for your own building.")


def _show_live(seed: int, address: str) -> None:
    from tracker.live.demo import demo_setup, simulated_tags
    from tracker.live.follower import LiveOptions
    from tracker.live.service import ServiceOptions, run_service
    from tracker.report.live_page import live_page

    setup = demo_setup()
    options = ServiceOptions(print_estimates=False, serve=address, page=live_page(setup))
    live = LiveOptions(seed=seed, wait=0.1, learn=True, share=True, real_time=True)
    say("Simulated tags walk through an office. Open the page in a browser; end with Ctrl-C.")
    run_service(setup, live, options, remark, simulated_tags(setup.site, seed))
