"""Start or reach the chosen cluster, and close what was started."""

from __future__ import annotations

import inspect
import logging
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any

from linsup_dist.cluster.choice import ClusterChoice
from linsup_dist.cluster.cluster_file import ClusterFile, read_cluster_file
from linsup_dist.cluster.keepalive import kept_up
from linsup_dist.cluster.versions import check_python
from linsup_dist.cluster.waiting import REQUESTED, wait_for_workers
from linsup_dist.errors import InputError, LinSupError

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 10
_DASK_CONNECT_TIMEOUT = "30s"
# Dask closes a nanny for good if its worker is absent this long after a loss, even if it came
# back in between. Only a cluster from a file replaces nannies, so crashes would use up the others.
KEEP_NANNIES = {"distributed.deploy.lost-worker-timeout": "1000 days"}


@contextmanager
def connect(choice: ClusterChoice | None = None) -> Iterator[Client]:
    """A client of the chosen cluster. A cluster started here is closed on the way out."""
    import dask.config
    import distributed  # noqa: F401 (sets up the logger that is silenced below)

    choice = choice or ClusterChoice()
    described = None if choice.cluster_file is None else read_cluster_file(choice.cluster_file)
    credentials = choice.credentials() or (described.credentials if described else None)
    with ExitStack() as stack:
        stack.enter_context(_quiet_logs())
        if credentials is not None:
            stack.enter_context(dask.config.set(credentials.dask_config()))
        if described is not None:
            client = _start_described(described, stack)
        elif choice.scheduler is not None:
            client = _reach(choice.scheduler_address(), stack)
        else:
            stack.enter_context(dask.config.set(KEEP_NANNIES))
            with _explained("the local cluster did not start"):
                cluster = _start_local(choice.workers, choice.memory_bytes(), {}, stack)
                client = _client_of(cluster, stack)
        yield client


def check_client(client: object) -> None:
    """Refuse anything but an open, blocking client."""
    from distributed import Client

    if not isinstance(client, Client):
        raise InputError(
            f"client must be a distributed.Client, not {type(client).__name__}; "
            "make one with Client(address or cluster)"
        )
    if client.asynchronous:
        raise InputError("the client is asynchronous; pass one made with asynchronous=False")
    if client.status != "running":
        raise InputError(
            "the client must be open, but its connection to the scheduler is closed; "
            "connect and run again"
        )


def _start_local(
    workers: int | None, memory_limit: int | None, options: dict[str, Any], stack: ExitStack
) -> Any:
    import dask.config
    from distributed import LocalCluster

    from linsup_dist.cluster.local_cluster import local_config, local_options

    stack.enter_context(dask.config.set(local_config()))
    defaults = local_options(options.get("n_workers", workers), memory_limit)
    defaults["silence_logs"] = False if _user_wants_logs() else logging.CRITICAL
    defaults["local_directory"] = stack.enter_context(
        tempfile.TemporaryDirectory(prefix="linsup-", ignore_cleanup_errors=True)
    )
    if "interface" in options:
        del defaults["host"]
    if options.get("processes") is False:
        del defaults["worker_class"]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Port \d+ is already in use")
        cluster = LocalCluster(**(defaults | options))
    stack.callback(_close, cluster)
    return cluster


def _start_described(described: ClusterFile, stack: ExitStack) -> Client:
    import dask.config
    from distributed import LocalCluster

    constructor = described.constructor()
    stack.enter_context(dask.config.set(described.config))
    with _explained(f"the cluster of {described.path} did not start"):
        if constructor is LocalCluster:
            cluster = _start_local(described.workers, None, described.options, stack)
        else:
            cluster = constructor(**_security(constructor) | described.options)
            stack.callback(_close, cluster)
        if described.workers is not None:
            cluster.scale(described.workers)
        if described.adapt is not None:
            cluster.adapt(**described.adapt)
        client = _client_of(cluster, stack)
        REQUESTED[client] = described.most_workers
        stack.enter_context(kept_up(client, cluster))
        wait_for_workers(client, described.wait_for)
    return client


def _security(constructor: Callable[..., Any]) -> dict[str, Any]:
    """Batch jobs do not inherit Dask's configuration, so their manager must be told of TLS."""
    from distributed.security import Security

    security = Security()
    takes_it = "security" in inspect.signature(constructor).parameters
    return {"security": security} if takes_it and security.require_encryption else {}


def _reach(address: str, stack: ExitStack) -> Client:
    import dask.config

    configured = dask.config.get("distributed.comm.timeouts.connect")
    timeout = CONNECT_SECONDS if configured == _DASK_CONNECT_TIMEOUT else configured
    advice = (
        "check that it runs there, and that one authority signed its certificate and yours"
        if address.startswith(("tls", "wss"))
        else "check that it runs there; if it uses TLS, write tls:// and give the --tls flags"
    )
    with _explained(f"cannot connect to the scheduler at {address}", advice):
        client = _client_of(address, stack, timeout=timeout)
    stack.enter_context(kept_up(client))
    return client


def _client_of(target: object, stack: ExitStack, **keywords: Any) -> Client:
    from distributed import Client

    # Dask's table of differences would bury the error about Python.
    with warnings.catch_warnings(record=True) as held_back:
        client = Client(target, **keywords)
    stack.callback(_close, client)
    check_python(client, [])
    for warning in held_back:
        warnings.warn(warning.message, stacklevel=1)
    return client


def _close(resource: Any) -> None:
    # A cluster that has already died must not hide the result, or the error, of the work.
    with suppress(OSError, TimeoutError):
        resource.close()


@contextmanager
def _explained(what: str, advice: str = "") -> Iterator[None]:
    """Cluster managers raise errors of every type; turn them into one line."""
    try:
        yield
    except LinSupError:
        raise
    except Exception as error:
        cause: BaseException = error
        deeper: BaseException | None = error
        # The deepest cause says most, but a TypeError is a manager's slip in handling another.
        while deeper is not None and str(deeper):
            is_slip = isinstance(deeper, TypeError)
            cause = cause if is_slip else deeper
            deeper = deeper.__cause__ or (deeper.__context__ if is_slip else None)
        reason = " ".join(str(cause).split()) or type(cause).__name__
        if reason.startswith("in <"):  # the repr of a Dask connection comes first
            reason = reason.rpartition(">: ")[2]
        raise LinSupError(f"{what} ({reason}){'; ' if advice else ''}{advice}") from error


def _user_wants_logs() -> bool:
    import dask.config

    return bool(dask.config.get("logging", None) or dask.config.get("distributed.logging", None))


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Dask logs a traceback for each lost connection; failures reach the user as errors."""
    if _user_wants_logs():
        yield
        return
    from distributed.utils import silence_logging_cmgr

    with silence_logging_cmgr(logging.CRITICAL):
        yield
