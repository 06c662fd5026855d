"""Printing. Results go to standard output; notes and progress go to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager


def printable(text: str) -> str:
    """`text` with its control characters escaped, so that a name cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def say(text: str = "") -> None:
    """Print a result."""
    print(printable(text))


def remark(label: str, sentences: Iterable[str]) -> None:
    """Print each sentence after a label such as `note` or `warning`."""
    for sentence in sentences:
        print(printable(f"{label}: {sentence}"), file=sys.stderr)


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print a table, with its first `left` columns set left and the others right."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = [*map(str.ljust, line[:left], widths), *map(str.rjust, line[left:], widths[left:])]
        print("  ".join(cells).rstrip())


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yield a function that shows a task, the share of it done and the time left, on a terminal."""
    if not sys.stderr.isatty():
        yield lambda task, share: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    label, left = TextColumn("{task.description}", markup=False), TimeRemainingColumn(compact=True)
    columns = label, BarColumn(), left, TextColumn("left")
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        line = bar.add_task("", total=1)

        def show(task: str, share: float) -> None:
            if printable(task) != bar.tasks[0].description:
                bar.reset(line, description=printable(task))
            bar.update(line, completed=share)

        yield show
