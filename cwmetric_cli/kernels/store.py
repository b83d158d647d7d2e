"""Set-up work that is done once, whichever thread needs it first."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Kept = TypeVar("Kept")


class Store:
    def __init__(self) -> None:
        self._kept: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def once(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """What `make` returns, kept for as long as the store. Other threads wait for it."""
        if key not in self._kept:
            with self._locks.setdefault(key, threading.Lock()):
                if key not in self._kept:
                    self._kept[key] = make()
        kept: Kept = self._kept[key]
        return kept
