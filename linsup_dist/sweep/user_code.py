"""The users' code of a sweep: read once, digested, and sent to the workers with each batch."""

import importlib
import logging
import pickle
import threading
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from hashlib import sha256
from typing import Any

from linsup_dist.errors import InputError, LinSupError
from linsup_dist.functions import ACTIVE, Pinned, Reading, load_object
from linsup_dist.own_code.digest import Walk, is_plain
from linsup_dist.sweep.module_copies import ModuleCopies, held_modules
from linsup_dist.sweep.pickling import dumps
from linsup_dist.sweep.plugins import COPY_MARK, Plugin
from linsup_dist.sweep.references import named_in, own_parts, with_references

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class UserCode:
    """Two are equal if they are of one reading. Workers load each anew, with no state left over."""

    token: str = ""
    sources: tuple[Plugin, ...] = field(default=(), compare=False)  # in the order of import
    pickles: Mapping[str, bytes] = field(default_factory=dict, compare=False)
    digests: Mapping[str, tuple[str, str]] = field(default_factory=dict, compare=False)
    binaries: Mapping[str, str] = field(default_factory=dict, compare=False)
    uses_global_generator: bool = field(default=False, compare=False)
    _read: "_Loaded | None" = field(default=None, compare=False, repr=False)

    def active(self) -> AbstractContextManager[None]:
        """Within this, references and imports give this code and no other version of it."""
        if not self.token:
            return nullcontext()
        return _IN_USE.of(self._read or _loaded(self))

    def differences(self) -> list[str]:
        """On a worker that has loaded it: the references whose modules gave other values here."""
        return _loaded(self).differences if self.token and not self._read else []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_read": None}


def gather(table: Mapping[str, Any], plugins: Sequence[Plugin]) -> tuple[dict[str, Any], UserCode]:
    """The spec with a reference in place of each function, and the code behind its references."""
    if not plugins and not own_parts(table):
        return dict(table), UserCode()
    table, given = with_references(table, live=held_modules(())[1])
    references = named_in(table)
    modules = {reference: reference.partition(":")[0] for reference in references}
    named = {modules[name].partition(".")[0] for name in references if name not in given}
    from_files, live = held_modules(named)
    for reference in references:
        if reference not in given and modules[reference] in live:
            with suppress(InputError):
                given[reference] = load_object(reference)
    pickles = {name: _pickled(name, value, from_files, live) for name, value in given.items()}

    importlib.invalidate_caches()
    read = _Loaded(ModuleCopies(plugins, named), pickles, displacing=from_files)
    with _IN_USE.of(read):
        values = dict(read.unpickled)
        for reference in references:
            with suppress(InputError):  # the check of its table will say so, and where
                values[reference] = (
                    values[reference] if reference in values else load_object(reference)
                )
        for value in values.values():
            Walk(value, named=named)  # imports what functions import, which may change the rest
        walks = {name: Walk(value, defaults=False, named=named) for name, value in values.items()}
        digests = {
            name: (walks[name].digest, Walk(value, named=named).digest)
            for name, value in values.items()
        }
        _warn_of_other_values(read.copies, walks)
    read.pinned = {name: Pinned(value, *digests[name]) for name, value in values.items()}
    binaries = {file: held for walk in walks.values() for file, held in walk.binaries.items()}
    _check_binaries(binaries, "restart Python")
    return table, UserCode(
        uuid.uuid4().hex,
        tuple(read.copies.sources[name] for name in read.copies.modules),
        pickles,
        digests,
        binaries,
        any(walk.uses_global_generator for walk in walks.values()),
        read,
    )


def _pickled(reference: str, value: Any, from_files: list[str], live: list[str]) -> bytes:
    try:
        return dumps(value, from_files, live)
    except Exception as error:
        raise InputError(
            f"{reference} cannot be sent to workers ({type(error).__name__}: {error}); "
            "let it make that object itself, or move it to a file listed under `plugins`"
        ) from None


def _warn_of_other_values(copies: ModuleCopies, walks: Mapping[str, Walk]) -> None:
    """After `module.RATE = 2`, or an edit, this process and the sweep use different values."""
    functions = [function for walk in walks.values() for function in walk.functions]
    used = {name for function in functions for name in function.__code__.co_names}
    for module in sorted(copies.displaced.keys() & copies.modules.keys()):
        held, read = vars(copies.displaced[module]), vars(copies.modules[module])
        for name in sorted(used & held.keys() & read.keys()) if COPY_MARK not in held else ():
            if is_plain(held[name]) and is_plain(read[name]) and held[name] != read[name]:
                log.warning(
                    "%s.%s is %.40r in this process, but the sweep takes %.40r from its file",
                    *(module, name, held[name], read[name]),
                )


_BINARIES: dict[str, str] = {}


def _check_binaries(binaries: Mapping[str, str], fix: str) -> None:
    """A process cannot load a compiled file a second time."""
    for file, digest in binaries.items():
        if _BINARIES.setdefault(file, digest) != digest:
            raise InputError(f"{file} was built again after it had been loaded; {fix}")


class _Loaded:
    """A sweep's code as objects in this process."""

    def __init__(
        self,
        copies: ModuleCopies,
        pickles: Mapping[str, bytes],
        *,
        displacing: Sequence[str] = (),
        digests: Mapping[str, tuple[str, str]] | None = None,
    ) -> None:
        self.copies, self._pickles, self._displacing = copies, pickles, displacing
        self._digests = digests or {}
        self.unpickled: dict[str, Any] = {}
        self.pinned: dict[str, Pinned] = {}
        self.differences: list[str] = []
        self._is_whole = False

    @contextmanager
    def in_place(self) -> Iterator[None]:
        with self.copies.in_place_of(self._displacing):
            if not self._is_whole:
                self._load()
            ACTIVE.append(Reading(self.pinned, self.copies.named))
            try:
                yield
            finally:
                ACTIVE.clear()

    def _load(self) -> None:
        for name, source in list(self.copies.sources.items()):
            kind = f"plugin {name}.py" if source.listed else f"module {name}"
            with _loading(f"the {kind}"):
                importlib.import_module(name)
        for reference, data in self._pickles.items():
            with _loading(reference):
                self.unpickled[reference] = pickle.loads(data)
        for reference, digests in self._digests.items():
            value = (
                self.unpickled[reference] if reference in self._pickles else load_object(reference)
            )
            self.pinned[reference] = Pinned(value, *digests)
            # A notebook's function has no source here, so its digest cannot be compared.
            if reference not in self._pickles and (
                Walk(value, named=self.copies.named).digest != digests[1]
            ):
                self.differences.append(reference)
        self._is_whole = True


@contextmanager
def _loading(what: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{what} failed to load ({type(error).__name__}: {error})") from None


_LOADING = threading.Lock()


def _loaded(code: UserCode) -> _Loaded:
    with _LOADING:
        return _load_on_worker(code)


@lru_cache(maxsize=4)
def _load_on_worker(code: UserCode) -> _Loaded:
    _check_binaries(code.binaries, "restart the workers")
    version = repr(([source.source for source in code.sources], sorted(code.digests.items())))
    named = {source.module.partition(".")[0] for source in code.sources}
    copies = ModuleCopies(code.sources, named, sha256(version.encode()).hexdigest()[:12])
    return _Loaded(copies, code.pickles, digests=code.digests)


class _InUse:
    """Imports are the process's, so its threads share one sweep's code, and other sweeps wait."""

    def __init__(self) -> None:
        self._turn = threading.Condition()
        self._loaded: _Loaded | None = None
        self._threads: list[int] = []
        self._undo = ExitStack()

    @contextmanager
    def of(self, loaded: _Loaded) -> Iterator[None]:
        thread = threading.get_ident()
        with self._turn:
            if thread in self._threads and loaded is not self._loaded:
                raise LinSupError(
                    "a sweep's own code cannot start a sweep; "
                    'put that call under `if __name__ == "__main__":`'
                )
            self._turn.wait_for(lambda: not self._threads or loaded is self._loaded)
            self._threads.append(thread)
            try:
                if self._loaded is None:
                    self._undo.enter_context(loaded.in_place())
                    self._loaded = loaded
            except BaseException:
                self._threads.remove(thread)
                raise
        try:
            yield
        finally:
            with self._turn:
                self._threads.remove(thread)
                if not self._threads:
                    self._loaded = None
                    self._undo.close()
                self._turn.notify_all()


_IN_USE = _InUse()
