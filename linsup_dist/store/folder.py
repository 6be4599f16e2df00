"""Whole files under a path or an fsspec URL. A file appears complete or not at all."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Protocol

from linsup_dist import atomic
from linsup_dist.errors import InputError, LinSupError

Location = str | os.PathLike[str]


class FileInUse(LinSupError):
    """Another program holds a file open, on a system where that keeps it from being changed."""


class Folder(Protocol):
    """File names are relative and use forward slashes. No name is read as a pattern."""

    name: str

    def is_file(self) -> bool: ...

    def children(self) -> list[str]:
        """The names directly inside; none if the folder is absent."""

    def files(self, under: str) -> dict[str, int]:
        """The size of every file at any depth under a subfolder."""

    def read(self, name: str) -> bytes | None:
        """None if there is no such file."""

    def write(self, name: str, data: bytes, *, durable: bool = True) -> None: ...

    def remove(self, name: str) -> None: ...


def open_folder(location: Location) -> Folder:
    if not isinstance(location, str | os.PathLike) or not (name := os.fspath(location)).strip():
        raise InputError(f"a store is a path or a URL, such as out.zarr, not {location!r}")
    if "://" in name and not name.startswith("file://"):
        return RemoteFolder(name)
    return LocalFolder(name)


class LocalFolder:
    def __init__(self, name: str) -> None:
        self.name = name
        self.path = Path(os.path.expanduser(name.removeprefix("file://"))).absolute()

    def is_file(self) -> bool:
        with explained("read", self.name):
            return self.path.exists() and not self.path.is_dir()

    def children(self) -> list[str]:
        with explained("read", self.name):
            return sorted(os.listdir(self.path)) if self.path.is_dir() else []

    def files(self, under: str) -> dict[str, int]:
        def unless_absent(error: OSError) -> None:
            if not isinstance(error, FileNotFoundError | NotADirectoryError):
                raise error

        sizes = {}
        with explained("read", self.name):
            for folder, _, names in os.walk(self.path / under, onerror=unless_absent):
                for name in names:
                    path = Path(folder, name)
                    with suppress(FileNotFoundError):  # a live writer may just have removed it
                        sizes[path.relative_to(self.path).as_posix()] = path.stat().st_size
        return sizes

    def read(self, name: str) -> bytes | None:
        read = (self.path / name).read_bytes
        with explained("read", self.name):
            try:
                # Windows also denies a reader while the file is being replaced.
                return atomic.once_free(read) if sys.platform == "win32" else read()
            except (FileNotFoundError, NotADirectoryError):
                return None

    def write(self, name: str, data: bytes, *, durable: bool = True) -> None:
        path = self.path / name
        with explained("write", self.name):
            path.parent.mkdir(parents=True, exist_ok=True)
            atomic.write_bytes(path, data, durable=durable)

    def remove(self, name: str) -> None:
        path = self.path / name
        with explained("write", self.name):
            unlink = partial(path.unlink, missing_ok=True)
            if os.access(path.parent, os.W_OK):
                atomic.once_free(unlink)
            else:
                unlink()
        # Zarr takes an empty folder for a broken array.
        with suppress(OSError):
            while (path := path.parent) != self.path:
                path.rmdir()


class RemoteFolder:
    def __init__(self, name: str) -> None:
        import fsspec

        self.name = name
        try:
            # A cached listing would hide what another process has written since.
            self._fs, root = fsspec.core.url_to_fs(
                name, use_listings_cache=False, skip_instance_cache=True
            )
        except Exception as error:  # each file system has errors of its own
            raise InputError(f"cannot open {name}: {_one_line(error)}") from None
        self._root = str(root).rstrip("/")

    def is_file(self) -> bool:
        with explained("read", self.name):
            return bool(self._fs.isfile(self._root))

    def children(self) -> list[str]:
        with explained("read", self.name), suppress(FileNotFoundError):
            paths = {path.rstrip("/") for path in self._fs.ls(self._root, detail=False)}
            return sorted(path.rpartition("/")[2] for path in paths - {self._root})
        return []

    def files(self, under: str) -> dict[str, int]:
        with explained("read", self.name), suppress(FileNotFoundError):
            found = self._fs.find(f"{self._root}/{under}", detail=True)
            return {
                path.removeprefix(f"{self._root}/"): int(details["size"])
                for path, details in found.items()
                if not path.endswith("/")
            }
        return {}

    def read(self, name: str) -> bytes | None:
        with explained("read", self.name), suppress(FileNotFoundError):
            return bytes(self._fs.cat_file(f"{self._root}/{name}"))
        return None

    def write(self, name: str, data: bytes, *, durable: bool = True) -> None:
        path = f"{self._root}/{name}"
        with explained("write", self.name):
            # Object stores have no folders, and asking one for a folder may create a bucket.
            if not self._fs.async_impl:
                self._fs.makedirs(path.rpartition("/")[0], exist_ok=True)
            self._fs.pipe_file(path, data)

    def remove(self, name: str) -> None:
        with explained("write", self.name), suppress(FileNotFoundError):
            self._fs.rm_file(f"{self._root}/{name}")


@contextmanager
def explained(verb: str, store: str) -> Iterator[None]:
    try:
        yield
    except LinSupError:
        raise
    except atomic.InUse as error:
        raise FileInUse(
            f"cannot {verb} {error.filename or store} ({error.strerror}); close it there"
        ) from error
    except Exception as error:  # remote file systems raise more than OSError
        advice = "check the location and your access to it"
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            advice = "the recorded trials are safe: free some space and run the same command again"
        raise LinSupError(f"cannot {verb} {store} ({_one_line(error)}); {advice}") from error


def _one_line(error: Exception) -> str:
    return " ".join(str(getattr(error, "strerror", None) or error).split()) or type(error).__name__
