"""Progress bars, for a terminal."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeRemainingColumn

from raincast.cli.text import printable
from raincast.runtime.progress import Display, Update


@contextmanager
def bars() -> Iterator[Display]:
    """A display with one bar for each open task. It leaves nothing on the screen."""
    progress = Progress(
        SpinnerColumn("line"),
        TextColumn("{task.description}", markup=False),
        BarColumn(16),
        TimeRemainingColumn(compact=True),
        TextColumn("left  {task.fields[detail]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        speed_estimate_period=120,
    )

    @contextmanager
    def bar(description: str, total: float | None) -> Iterator[Update]:
        task = progress.add_task(printable(description), total=total, detail="")

        def update(done: float, total: float | None = None, detail: str = "") -> None:
            if total is not None:  # Set directly, since `update` forgets the pace whenever the total changes.
                next(shown for shown in progress.tasks if shown.id == task).total = total
            progress.update(task, completed=done, detail=printable(detail))

        update(0)
        try:
            yield update
        finally:
            progress.remove_task(task)

    with progress:
        yield bar
