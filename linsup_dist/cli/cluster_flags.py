"""The flags that choose a cluster, shared by the commands that compute."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _flag(name: str, metavar: str, description: str) -> Any:
    return typer.Option(
        name, metavar=metavar, help=description, rich_help_panel="Cluster", show_default=False
    )


Workers = Annotated[int | None, _flag("--workers", "N", "Start this many local workers.")]
Scheduler = Annotated[
    str | None, _flag("--scheduler", "ADDRESS", "Use a running scheduler, as in tls://host:8786.")
]
ClusterFile = Annotated[
    Path | None, _flag("--cluster", "FILE", "Start the cluster that this TOML file describes.")
]
TlsCa = Annotated[Path | None, _flag("--tls-ca", "FILE", "The authority's certificate (PEM).")]
TlsCert = Annotated[Path | None, _flag("--tls-cert", "FILE", "Your certificate (PEM).")]
TlsKey = Annotated[Path | None, _flag("--tls-key", "FILE", "Your certificate's private key.")]
MemoryLimit = Annotated[
    str | None, _flag("--memory-limit", "SIZE", "Memory of each local worker, as in 4GB.")
]
