"""Take Ctrl-C between the steps of a sweep, and not in the middle of Dask's code.

Python raises `KeyboardInterrupt` wherever the main thread is. In a finaliser it is dropped, and the
sweep goes on. A lock that is just being taken can stay held, and the cluster never closes.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def deferred_interrupt() -> Iterator[Callable[[], None]]:
    """Yields a function that raises the Ctrl-C pressed so far. A second Ctrl-C does not wait."""
    is_pressed = False

    def remember(*_: object) -> None:
        nonlocal is_pressed
        if is_pressed:
            raise KeyboardInterrupt
        is_pressed = True

    def raise_if_pressed() -> None:
        if is_pressed:
            raise KeyboardInterrupt

    # Other threads get no signals, and a program's own handler stays in charge.
    can_defer = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if can_defer:
        signal.signal(signal.SIGINT, remember)
    try:
        yield raise_if_pressed
    finally:
        if can_defer:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    raise_if_pressed()
