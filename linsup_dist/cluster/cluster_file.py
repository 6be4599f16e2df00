"""Cluster files: a TOML description of any Dask cluster class and its arguments."""

import inspect
import pkgutil
import sys
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from linsup_dist import checks
from linsup_dist.cluster.timeouts import OWN_TIMEOUTS, as_seconds
from linsup_dist.cluster.tls import Credentials
from linsup_dist.errors import InputError, did_you_mean
from linsup_dist.problems.files.text import decode_text

MAX_BYTES = 1_000_000
_KEYS = ("class", "workers", "wait_for", "options", "adapt", "tls", "config")
_EXTRAS = {
    "asyncssh": "ssh",
    "dask_jobqueue": "slurm",
    "dask_kubernetes": "kubernetes",
    "dask_cloudprovider": "aws",
}


@dataclass(frozen=True)
class ClusterFile:
    path: Path
    class_name: str
    options: dict[str, Any]  # the constructor's keywords
    workers: int | None  # for cluster.scale
    adapt: dict[str, Any] | None  # for cluster.adapt
    wait_for: int
    credentials: Credentials | None
    config: dict[str, Any]  # Dask settings, by dotted name

    @property
    def most_workers(self) -> int:
        """How many the file asks for. 0 if it leaves that to the class."""
        if self.adapt is not None:
            maximum = self.adapt.get("maximum")
            return maximum if isinstance(maximum, int) else sys.maxsize
        stated = self.workers or self.options.get("n_workers")
        return stated if isinstance(stated, int) else 0

    def constructor(self) -> Callable[..., Any]:
        """Import the class, and check the options against its signature."""
        if self.class_name.endswith("SSHCluster") and find_spec("asyncssh") is None:
            raise InputError(f"{self.path}: {_install_hint('asyncssh')}")
        try:
            found: Callable[..., Any] = pkgutil.resolve_name(self.class_name)
        except ModuleNotFoundError as error:
            raise InputError(f"{self.path}: {_install_hint(error.name or str(error))}") from None
        except (ImportError, AttributeError, ValueError) as error:
            raise InputError(f"{self.path}: cannot load {self.class_name}: {error}") from None
        if not callable(found):
            raise InputError(f"{self.path}: {self.class_name} is not a cluster class")
        signature = inspect.signature(found)
        try:
            signature.bind(**self.options)
        except TypeError as error:
            unknown = [name for name in self.options if name not in signature.parameters]
            hint = f"; {did_you_mean(unknown[0], signature.parameters)}" if unknown else ""
            raise InputError(
                f"{self.path}: [options] of {self.class_name}: {error}{hint}"
            ) from None
        return found


def read_cluster_file(path: str | Path) -> ClusterFile:
    path = Path(path).expanduser()
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the cluster file {path}: {error.strerror}") from None
    try:
        if len(data) > MAX_BYTES:
            raise InputError(f"a cluster file may have at most {MAX_BYTES:,} bytes")
        return _from_table(path, tomllib.loads(decode_text(data)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _from_table(path: Path, table: dict[str, Any]) -> ClusterFile:
    if not isinstance(table.get("class"), str):
        raise InputError('name the cluster class first, as in class = "distributed.LocalCluster"')
    for key in table:
        checks.choice("key", key, _KEYS)
    for name in ("options", "adapt", "tls", "config"):
        if not isinstance(table.get(name, {}), dict):
            raise InputError(f"{name} must be a table, written [{name}]")
    if "workers" in table and "adapt" in table:
        raise InputError("workers and [adapt] both set the cluster's size; keep one")
    workers, config = table.get("workers"), _dotted(table.get("config", {}))
    for name, value in config.items():
        if name.startswith("linsup."):
            as_seconds(checks.choice("setting", name.replace("_", "-"), OWN_TIMEOUTS), value)
    return ClusterFile(
        path=path,
        class_name=table["class"].strip(),
        options=table.get("options", {}),
        workers=None if workers is None else checks.integer("workers", workers, at_least=1),
        adapt=table.get("adapt"),
        wait_for=checks.integer("wait_for", table.get("wait_for", 1), at_least=0, at_most=workers),
        credentials=_credentials(table["tls"], path.parent) if "tls" in table else None,
        config=config,
    )


def _credentials(table: dict[str, Any], folder: Path) -> Credentials:
    for key in table:
        checks.choice("[tls] key", key, ("ca", "cert", "key"))
    if "ca" not in table or "cert" not in table:
        raise InputError("[tls] needs ca and cert")
    files = {name: folder / Path(str(value)).expanduser() for name, value in table.items()}
    return Credentials.load(files["ca"], files["cert"], files.get("key"))


def _dotted(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten nested tables, since a nested value would replace a whole branch of Dask's."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= _dotted(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def _install_hint(module: str) -> str:
    extra = _EXTRAS.get(module.partition(".")[0])
    fix = f"install linsup-dist with its [{extra}] extra" if extra else "install it"
    return f"this cluster needs the module {module}; {fix}"
