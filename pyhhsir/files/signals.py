"""Handle signals for the length of a block, without overruling a program that handles them."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def handling(names: tuple[str, ...], handler: Callable[[int, Any], None]) -> Iterator[None]:
    """Give `handler` those of the named signals that exist here and still have their default."""
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    defaults = (signal.SIG_DFL, signal.default_int_handler)
    in_main_thread = threading.current_thread() is threading.main_thread()
    taken = [n for n in numbers if in_main_thread and signal.getsignal(n) in defaults]
    previous = {number: signal.signal(number, handler) for number in taken}
    try:
        yield
    finally:
        for number, default in previous.items():
            signal.signal(number, default)
