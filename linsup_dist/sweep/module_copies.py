"""A sweep's own copies of a user's modules, run from the source that was digested.

A notebook's kernel or a live worker may hold a module from before an edit. The copies take its
place in `sys.modules` only while the sweep's code runs, so the user's own imports stay as they are.
"""

import linecache
import os
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType

from linsup_dist.own_code import origins
from linsup_dist.sweep import numba_cache
from linsup_dist.sweep.plugins import COPY_MARK, Plugin


class ModuleCopies(MetaPathFinder, Loader):
    """Serves the given sources, and reads any other module of the user's from its file.

    `stamp` names this version of the code in numba's cache; with none, nothing is kept there.
    """

    def __init__(self, sources: Iterable[Plugin], named: Collection[str], stamp: str = "") -> None:
        self.sources = {source.module: source for source in sources}
        self.modules: dict[str, ModuleType] = {}  # in the order of their first import
        self.displaced: dict[str, ModuleType] = {}
        self.named, self.stamp = named, stamp
        self._plugins = [source for source in self.sources.values() if source.listed]

    @contextmanager
    def in_place_of(self, names: Iterable[str]) -> Iterator[None]:
        names = {*names, *self.sources}
        self.displaced = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        sys.modules.update(self.modules)
        sys.meta_path = [self, *sys.meta_path]  # a new list: another thread may be importing
        for source in self.sources.values():
            _show_in_tracebacks(source)
        try:
            yield
        finally:
            sys.meta_path = [finder for finder in sys.meta_path if finder is not self]
            for name, source in self.sources.items():
                linecache.cache.pop(source.path, None)
                if not source.listed:  # a plugin stays, to be named in `generate` or `solve`
                    sys.modules.pop(name, None)
            for name, module in self.displaced.items():
                if name not in sys.modules or COPY_MARK not in vars(module):
                    sys.modules[name] = module

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self.sources:
            found = self._locate(name, path)
            top, place = name.partition(".")[0], origins.place_of(found)
            if found is None or not origins.is_own_at(top, place, self.named):
                return found
            file, folders = found.origin or "", found.submodule_search_locations
            if not (file.endswith(".py") and os.path.isfile(file)) and (file or not folders):
                return found
            # Never from a .pyc, which misses an edit that keeps the size within one second.
            text = decode_source(Path(file).read_bytes()) if file else ""
            self.sources[name] = Plugin(name, text, file, tuple(folders or ()), listed=False)
        source = self.sources[name]
        spec = ModuleSpec(name, self, origin=source.path or None)
        spec.has_location = bool(source.path)
        spec.submodule_search_locations = list(source.folders) or None
        return spec

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        source = self.sources[name]
        _show_in_tracebacks(source)
        numba_cache.register()
        vars(module)[COPY_MARK] = True
        for other, child in list(sys.modules.items()) if source.folders else ():
            if other.rpartition(".")[0] == name:  # a compiled module is loaded only once
                setattr(module, other.rpartition(".")[2], child)
        self.modules[name] = module
        try:
            exec(compile(source.source, source.path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del self.modules[name]
            raise

    def get_source(self, name: str) -> str:
        return self.sources[name].source

    def get_data(self, path: str) -> bytes:
        """For `pkgutil.get_data`."""
        return Path(path).read_bytes()

    @cached_property
    def scratch(self) -> tempfile.TemporaryDirectory[str]:
        return tempfile.TemporaryDirectory(prefix="linsup-", ignore_cleanup_errors=True)

    def _locate(self, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
        """Where this process had it from, or where Python finds it, or else beside a plugin."""
        held = self.displaced.get(name)
        known = None
        if held is not None:
            file = origins.file_of(held) or None
            known = ModuleSpec(name, None, origin=file)
            known.has_location = file is not None
            known.submodule_search_locations = list(vars(held).get("__path__", ())) or None
            if not os.path.exists(origins.place_of(known) or ""):
                known = None
            elif COPY_MARK not in vars(held):
                return known
        for finder in sys.meta_path:
            ask = None if finder is self else getattr(finder, "find_spec", None)
            if found := ask and ask(name, path):
                return found  # type: ignore[no-any-return]
        beside = [os.path.dirname(plugin.path) for plugin in self._plugins]
        return known or (PathFinder.find_spec(name, beside) if path is None else None)


def held_modules(named: Collection[str]) -> tuple[list[str], list[str]]:
    """The user's modules in this process: those that can be read again, and those that cannot."""
    from_files, live = [], []
    tops = {name.partition(".")[0] for name in list(sys.modules)}
    own = {top for top in tops if origins.is_own(top, named)}
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] not in own or type(module) is not ModuleType:
            continue
        file = origins.file_of(module)
        running = module.__name__ in origins.SCRIPTS or getattr(
            module.__spec__, "_initializing", False
        )
        if running or not (file or hasattr(module, "__path__")):
            live.append(name)
        elif not file or (file.endswith(".py") and os.path.isfile(file)):
            from_files.append(name)
        elif file.endswith(".py") and not os.path.exists(file):
            live.append(name)
    return from_files, live


def _show_in_tracebacks(source: Plugin) -> None:
    lines = source.source.splitlines(keepends=True)
    linecache.cache[source.path] = (len(source.source), None, lines, source.path)
