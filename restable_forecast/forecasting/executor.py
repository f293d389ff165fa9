"""What the graph needs from whatever executes it, and the plainest such thing: threads of this process."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from ..config.machine import cores

SWITCH_SECONDS = 0.0005


class Task(Protocol):
    def result(self) -> Any:
        """Wait for it, and return its value or raise its error."""


class Executor(Protocol):
    spans_machines: bool

    def start(self, work: Callable[..., Any], *arguments: Any, label: str = "", after: Sequence[Task] = ()) -> Task:
        """Begin it on any worker, once the tasks `after` have ended well."""

    def do(self, work: Callable[..., Any], *arguments: Any, after: Sequence[Task] = ()) -> Task:
        """The same in this process, and return only when it is done."""


class Threads:
    spans_machines = False

    def __init__(self, pool: ThreadPoolExecutor) -> None:
        self._pool = pool

    def start(self, work: Callable[..., Any], *arguments: Any, label: str = "", after: Sequence[Task] = ()) -> Task:
        # Tasks begin in the order given, so one that waits never keeps a thread from the one that it waits for.
        return self._pool.submit(_when_ready, work, arguments, after)

    def do(self, work: Callable[..., Any], *arguments: Any, after: Sequence[Task] = ()) -> Task:
        done = Future[Any]()
        done.set_result(_when_ready(work, arguments, after))
        return done


def _when_ready(work: Callable[..., Any], arguments: tuple, after: Sequence[Task]) -> Any:
    for task in after:
        task.result()
    return work(*arguments)


@contextmanager
def sharing_cores() -> Iterator[None]:
    """A boosting thread needs the interpreter after each tree, and by default waits longer for it than a tree takes."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH_SECONDS)
    try:
        with threadpool_limits(1):
            yield
    finally:
        sys.setswitchinterval(usual)


@contextmanager
def threads() -> Iterator[Executor]:
    """Models use one thread each, so one worker a core fills the machine without oversubscribing it."""
    with sharing_cores(), ThreadPoolExecutor(cores()) as pool:
        try:
            yield Threads(pool)
        finally:
            pool.shutdown(cancel_futures=True)


def use_one_thread() -> None:
    """For a process that does nothing else. Sums over several threads differ in their last digits."""
    threadpool_limits(1)
