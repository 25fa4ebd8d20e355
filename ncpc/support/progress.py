"""Progress on a terminal, for work that turns out to be long."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 0.7
_doing: list[Callable[[], str]] = []


def _show(done: threading.Event) -> None:
    if done.wait(_QUIET_SECONDS):
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("")
        while not done.is_set():
            for describe in _doing[-1:]:
                progress.update(task, description=describe())
            done.wait(0.1)


@contextmanager
def working(description: str | Callable[[], str]) -> Iterator[None]:
    """Name the work of a block. The innermost name is shown, once the outermost block has run for a while."""
    if threading.current_thread() is not threading.main_thread() or not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    done = threading.Event()
    display = None if _doing else threading.Thread(target=_show, args=(done,), daemon=True)
    _doing.append(description if callable(description) else lambda: description)
    if display:
        display.start()
    try:
        yield
    finally:
        _doing.pop()
        done.set()
        if display:
            display.join()
