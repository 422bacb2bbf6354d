"""Works through a list on several threads, and hands back the results in order."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Results that may wait for each thread. More would even out neurons of unequal size, for memory.
_AHEAD = 4

_worker = threading.local()


def checkpoint() -> None:
    """Give up the present task if nobody waits for its result any more."""
    abandoned = getattr(_worker, "abandoned", None)
    if abandoned and abandoned.is_set():
        raise CancelledError


def in_order(task: Callable[[Item], Result], items: Iterable[Item], jobs: int) -> Iterator[Result]:
    """Yield `task(item)` for each item. An error is raised in its turn, whatever `jobs` is."""
    jobs = min(jobs, os.cpu_count() or 1)
    if jobs == 1:
        yield from map(task, items)
        return
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(jobs, "nlsys", setattr, (_worker, "abandoned", abandoned))
    waiting: deque[Future[Result]] = deque()
    try:
        for item in items:
            waiting.append(pool.submit(task, item))
            if len(waiting) > _AHEAD * jobs:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        abandoned.set()
        pool.shutdown(wait=False, cancel_futures=True)
