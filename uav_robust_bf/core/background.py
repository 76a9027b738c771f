"""Runs a search in a worker, so that a slot never waits for it."""

import math
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class InlineExecutor(Executor):
    """Runs each job at once in the caller's thread, which keeps replays and tests deterministic."""

    def submit(self, job: Callable[..., T], /, *args: Any, **kwargs: Any) -> "Future[T]":
        future: Future[T] = Future()
        try:
            future.set_result(job(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


class BackgroundSearch(Generic[T]):
    """A search that is repeated periodically, with at most one run under way.

    The job must read only immutable values, and its result is applied by whoever collects it.
    """

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._future: Future[T] | None = None
        self._is_wanted = False
        self._started_s = -math.inf

    def is_due(self, now_s: float, period_s: float) -> bool:
        return self._future is None and not 0 <= now_s - self._started_s < period_s

    def start(self, job: Callable[[], T] | None, now_s: float) -> None:
        """Begin a run. With no `job`, this period is skipped."""
        self._future = self._executor.submit(job) if job else None
        self._is_wanted, self._started_s = True, now_s

    def discard(self) -> None:
        """Ignore the result of the run under way, because its inputs are out of date."""
        self._is_wanted = False

    def collect(self) -> T | None:
        """The result of a finished run, once, or None. Raises whatever the job raised."""
        if self._future is None or not self._future.done():
            return None
        future, self._future = self._future, None
        return future.result() if self._is_wanted else None
