"""Where numba caches a user's functions during a sweep.

Left alone it keys a function on its own file, which misses an edited helper in another, and which
a worker may not have.
"""

from types import FunctionType
from typing import Any, Self

from numba.core import caching, config

from linsup_dist.sweep.plugins import COPY_MARK


class VersionedLocator(caching._CacheLocator):  # type: ignore[misc]
    """For a module whose loader is a ModuleCopies: the key is all of the sweep's code."""

    def __init__(self, folder: str, version: str) -> None:
        self._folder, self._version = folder, version

    def get_cache_path(self) -> str:
        return self._folder

    def get_source_stamp(self) -> str:
        return self._version

    def get_disambiguator(self) -> str:
        return self._version

    @classmethod
    def from_function(cls, function: FunctionType, file: str) -> Self | None:
        loader: Any = function.__globals__.get("__loader__")
        if COPY_MARK not in function.__globals__ or not hasattr(loader, "stamp"):
            return None
        others = (other for other in caching.CacheImpl._locator_classes if other is not cls)
        located = (other.from_function(function, file) for other in others)
        usual = next(filter(None, located), None) if loader.stamp else None
        folder = usual.get_cache_path() if usual else loader.scratch.name
        return cls(folder, f"{function.__code__.co_firstlineno}-{loader.stamp}")


def register() -> None:
    if VersionedLocator not in caching.CacheImpl._locator_classes:
        caching.CacheImpl._locator_classes.insert(0, VersionedLocator)
    chosen, name = config.CACHE_LOCATOR_CLASSES, f"{__name__}.{VersionedLocator.__name__}"
    if chosen and name not in chosen:  # the environment's list replaces numba's own
        config.CACHE_LOCATOR_CLASSES = f"{name},{chosen}"
