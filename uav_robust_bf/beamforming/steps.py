"""Long computations as generators, so that a node can run them between its slots."""

from collections.abc import Generator
from typing import TypeVar

T = TypeVar("T")

# Yields every few milliseconds of work, and returns a T.
Steps = Generator[None, None, T]


def finish(steps: Steps[T]) -> T:
    """Run the computation to its end, and return its result."""
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            result: T = stop.value
            return result
