"""What a unit knows of the threads around it: when to stop, and who can help."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import suppress
from threading import Event


class Stopped(Exception):
    """Raised in a thread whose search has ended."""


class Crew:
    def __init__(self, pool: Executor | None = None, size: int = 1) -> None:
        self.pool, self.size, self.stop = pool, size, Event()

    def poll(self) -> None:
        if self.stop.is_set():
            raise Stopped

    def share(self, works: Iterable[Callable[[], None]]) -> None:
        """Do the works, with any threads that are idle: requests for help queue behind the units."""
        queue, helpers = deque(works), []

        def drain() -> None:
            while True:
                try:
                    work = queue.popleft()
                except IndexError:
                    return
                work()

        if self.pool is not None:
            with suppress(RuntimeError):  # the pool has been shut down
                helpers = [self.pool.submit(drain) for _ in range(min(self.size, len(queue)) - 1)]
        drain()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
