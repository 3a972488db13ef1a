"""Noticing that something which a trace has read has changed since."""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simcore.compiling.obstacles import refuse

_MOST_ENTRIES = 2**18
"""Comparing so many at every call costs about half as much as a step in Python."""


class Guard:
    """The attributes, globals, containers and arrays that went into a trace, as they were."""

    def __init__(self) -> None:
        self._seen: set[tuple[object, ...]] = set()
        self._fetches: list[Callable[[Any, Any], Any]] = []
        self._holders: list[Any] = []
        self._keys: list[Any] = []
        self._values: list[Any] = []
        self._arrays: list[Any] = []
        self._contents: list[bytes] = []
        self._containers: list[tuple[Any, list[Any]]] = []

    def watch(self, fetch: Callable[[Any, Any], Any], holder: Any, key: Any) -> Any:
        """Return `fetch(holder, key)`, and expect the same object from now on."""
        value = fetch(holder, key)
        if (fetch, id(holder), key) not in self._seen and fetch(holder, key) is value:
            self._seen.add((fetch, id(holder), key))
            self._fetches.append(fetch)
            self._holders.append(holder)
            self._keys.append(key)
            self._values.append(value)
        return value

    def watch_array(self, array: Any) -> None:
        if array.size > _MOST_ENTRIES:
            refuse(f"it reads an array of more than {_MOST_ENTRIES:,} entries")
        if (id(array),) not in self._seen:
            self._seen.add((id(array),))
            self._arrays.append(array)
            self._contents.append(array.tobytes())

    def watch_members(self, container: Any) -> None:
        views = (container, container.values()) if isinstance(container, Mapping) else (container,)
        self._containers += [(each, list(each)) for each in views]

    def watch_attributes(self, instance: Any) -> None:
        """Watch a library's object, such as a spline, with the arrays that it holds."""
        slots = [name for base in type(instance).__mro__ for name in getattr(base, "__slots__", ())]
        for name in (*getattr(instance, "__dict__", ()), *slots):
            if not isinstance(instance, type) and hasattr(instance, name):
                value = self.watch(getattr, instance, name)
                if isinstance(value, np.ndarray):
                    self.watch_array(value)
                elif type(value).__module__.startswith("scipy.interpolate"):
                    self.watch_attributes(value)

    def holds(self) -> bool:
        """Return whether all is as it was."""
        try:
            now = map(operator.call, self._fetches, self._holders, self._keys)
            if any(map(operator.is_not, now, self._values)):
                return False
        except (AttributeError, KeyError, ValueError):
            return False
        for container, members in self._containers:
            if len(container) != len(members) or any(map(operator.is_not, container, members)):
                return False
        return list(map(np.ndarray.tobytes, self._arrays)) == self._contents
