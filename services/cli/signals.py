"""Turns Ctrl-C, SIGTERM and a time limit into one event, so that shutting down is never cut short."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Stop(threading.Event):
    def catch_signals(self) -> None:
        """To be called again after Ray starts, since it installs a handler of its own."""
        for number in _SIGNALS:
            if signal.getsignal(number) is not signal.SIG_IGN or number != signal.SIGHUP:
                # Not self.set: a handler that takes the event's lock can deadlock with the wait that it interrupts.
                signal.signal(number, lambda *_: self.after(0))

    def after(self, seconds: float | None) -> None:
        if seconds is not None:
            timer = threading.Timer(seconds, self.set)
            timer.daemon = True
            timer.start()


@contextmanager
def stopping(duration: float | None = None) -> Iterator[Stop]:
    stop, before = Stop(), {number: signal.getsignal(number) for number in _SIGNALS}
    stop.catch_signals()
    stop.after(duration)
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
