"""Users' Python files. Their source travels with each task, so late workers have it too."""

import hashlib
import linecache
import sys
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.util import decode_source, find_spec
from pathlib import Path
from types import ModuleType

from linsup_dist.errors import InputError

MOST_BYTES = 1_000_000
_DIGEST = "__linsup_plugin__"
_INSTALLING = threading.RLock()


@dataclass(frozen=True)
class Plugin:
    module: str
    source: str

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source.encode()).hexdigest()[:16]


def read_plugin(path: Path) -> Plugin:
    if path.suffix != ".py" or not path.stem.isidentifier():
        raise InputError(f"the plugin {path.name!r} must be named like a module, as in my_file.py")
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"the plugin {path} has over {MOST_BYTES:,} bytes; install it instead")
        source = decode_source(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read the plugin {path}: {error.strerror}") from None
    except (SyntaxError, UnicodeDecodeError):
        raise InputError(f"the plugin {path} is not Python source; save it as UTF-8") from None
    if _would_hide_a_module(path):
        raise InputError(f"the plugin {path.name} would hide the module {path.stem}; rename it")
    return Plugin(path.stem, source)


def install(plugins: Iterable[Plugin]) -> None:
    """Make the plugins importable here. Each may import those before it."""
    with _INSTALLING:
        stale = False
        for plugin in plugins:
            stale = stale or getattr(sys.modules.get(plugin.module), _DIGEST, None) != plugin.digest
            if stale:
                _execute(plugin)


def _execute(plugin: Plugin) -> None:
    module = sys.modules[plugin.module] = ModuleType(plugin.module)
    filename = module.__file__ = f"{plugin.module}.py"
    # Tracebacks and `inspect` look for the source here.
    lines = plugin.source.splitlines(keepends=True)
    linecache.cache[filename] = (len(plugin.source), None, lines, filename)
    try:
        exec(compile(plugin.source, filename, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[plugin.module]
        raise InputError(
            f"the plugin {filename} failed to load ({type(error).__name__}: {error})"
        ) from None
    setattr(module, _DIGEST, plugin.digest)


def _would_hide_a_module(path: Path) -> bool:
    if path.stem in sys.modules:
        module = sys.modules[path.stem]
        if hasattr(module, _DIGEST):
            return False
        origin = getattr(module, "__file__", None) or "built-in"
    else:
        found = find_spec(path.stem)
        if found is None or found.origin is None:
            return False
        origin = found.origin
    return Path(origin).resolve() != path.resolve()
