"""Users' Python files. Their source travels with each task, so late workers have it too."""

import hashlib
import sys
from dataclasses import dataclass
from importlib.util import decode_source, find_spec
from pathlib import Path

from linsup_dist.errors import InputError

MOST_BYTES = 1_000_000
COPY_MARK = "__linsup_copy__"  # in each module that a sweep has loaded for itself


@dataclass(frozen=True)
class Plugin:
    """A module's source: a file listed under `plugins`, or one that the user's code imports."""

    module: str
    source: str
    path: str  # on the client
    folders: tuple[str, ...] = ()  # of a package
    listed: bool = True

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
    return Plugin(path.stem, source, str(path.resolve()))


def _would_hide_a_module(path: Path) -> bool:
    if path.stem in sys.modules:
        module = sys.modules[path.stem]
        if hasattr(module, COPY_MARK):
            return False
        origin = getattr(module, "__file__", None) or "built-in"
    else:
        found = find_spec(path.stem)
        if found is None or found.origin is None:
            return False
        origin = found.origin
    return Path(origin).resolve() != path.resolve()
