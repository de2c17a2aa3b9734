"""The one way in which long work is cut short: by a time limit, or by Ctrl-C.

Each long loop asks `should_stop`. Once that is true, the loop ends as if its budget were spent, so the best model so
far is still proved and measured. Work that goes on past a short grace is abandoned, by `Stopped`. One call into a
library cannot be cut short, so work with large factorisations runs on a thread that can be left behind.
"""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import Context, ContextVar, copy_context
from dataclasses import dataclass
from queue import SimpleQueue
from typing import TypeVar

from synth.errors import InputError

STOPPED = "The fit was stopped early, and this is the best model that it had found."
_GRACE = 0.8  # seconds in which to finish the best model so far
_POLL = 0.05  # seconds
_THREAD = "synth-detached"

T = TypeVar("T")


class Stopped(Exception):
    """The work was abandoned."""


@dataclass
class Watch:
    """When the work must stop, and who hears of its progress."""

    deadline: float  # of `time.monotonic`
    tell: Callable[[str], object]
    is_interrupted: bool = False
    has_stopped: bool = False  # whether any loop has been told to stop

    @property
    def lateness(self) -> float:
        """Seconds past the deadline. Without one, the clock is not asked."""
        return time.monotonic() - self.deadline if self.deadline < math.inf else -math.inf

    def interrupt(self, *_: object) -> None:
        """Bring the deadline forward to now. After the grace, a second Ctrl-C is Python's own."""
        if self.is_interrupted and self.lateness > _GRACE:
            raise KeyboardInterrupt
        self.deadline, self.is_interrupted = min(self.deadline, time.monotonic()), True

    def pass_on(self, tell: Callable[[str], object], line: str) -> None:
        try:
            if not self.is_interrupted:
                tell(line)
        except KeyboardInterrupt:  # which is how a user's callback asks to stop
            self.interrupt()


_watch: ContextVar[Watch | None] = ContextVar("watch", default=None)


def deadline_after(seconds: float | None) -> float:
    return time.monotonic() + (seconds or math.inf)


@contextmanager
def stoppable(deadline: float, tell: Callable[[str], object] | None = None) -> Iterator[Watch]:
    """Let the deadline and Ctrl-C stop the work inside. If that leaves no model, it is an error or an interrupt."""
    token = _watch.set(watch := Watch(deadline, tell or (lambda _: None)))
    is_main = threading.current_thread() is threading.main_thread()
    if takes_ctrl_c := is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, watch.interrupt)
    try:
        yield watch
    except Stopped:
        if watch.is_interrupted:
            raise KeyboardInterrupt from None
        raise InputError("the time ran out before any model was found: raise --time-limit") from None
    finally:
        _watch.reset(token)
        if takes_ctrl_c:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def should_stop(progress: str = "") -> bool:
    """Report any progress, and tell whether to end with the best so far. After the grace, raise `Stopped`."""
    if not (watch := _watch.get()):
        return False
    if progress:
        watch.pass_on(watch.tell, progress)
    late = watch.lateness
    watch.has_stopped |= late >= 0
    if late > _GRACE:
        raise Stopped
    return watch.has_stopped


def has_deadline() -> bool:
    return bool((watch := _watch.get()) and watch.deadline < math.inf)


def abandon_if_late() -> None:
    """Raise `Stopped` after the grace. It is for a loop whose work is of no use until it is whole."""
    if (watch := _watch.get()) and watch.lateness > _GRACE:
        watch.has_stopped = True
        raise Stopped


def run_to_end(work: Callable[[], T]) -> T:
    """Run work that the deadline may not abandon, as there would be no result without it."""
    return Context().run(work)


def run_detached(work: Callable[[], T]) -> T:
    """Run work on a thread of its own, and raise `Stopped` after the grace even if it is inside a library.

    A thread that is left behind ends when it next asks the time. Progress is still told on the caller's thread.
    """
    if not (watch := _watch.get()):
        return work()
    lines, pool = SimpleQueue[str](), ThreadPoolExecutor(1, _THREAD)
    tell, watch.tell = watch.tell, lines.put
    future = pool.submit(copy_context().run, work)
    pool.shutdown(wait=False)
    try:
        while not (wait([future], _POLL).done and lines.empty()):
            while not lines.empty():
                watch.pass_on(tell, lines.get())
            abandon_if_late()
    except BaseException:
        watch.deadline = -math.inf  # so that the thread ends soon, whatever went wrong here
        raise
    watch.tell = tell
    return future.result()


def has_left_work() -> bool:
    """Tell whether a thread that was left behind is still running, which would hold up the end of the process."""
    return any(thread.name.startswith(_THREAD) for thread in threading.enumerate())
