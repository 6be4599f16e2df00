"""The user's choice of cluster, checked before anything starts."""

from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import urlsplit

from linsup_dist import checks, resources
from linsup_dist.cluster.cluster_file import read_cluster_file
from linsup_dist.cluster.tls import Credentials, configured_in_dask
from linsup_dist.errors import InputError

MAX_WORKERS_PER_CORE = 16
WORKER_BASE_BYTES = 400 * 2**20  # Python, NumPy, numba and HiGHS, before any problem
USABLE_FRACTION = 0.75  # Dask pauses a worker at 80% of its limit


@dataclass(frozen=True)
class ClusterChoice:
    """With nothing set, a local cluster with one single-threaded worker per core."""

    workers: int | None = None
    scheduler: str | None = None
    cluster_file: str | Path | None = None
    tls_ca: str | Path | None = None
    tls_cert: str | Path | None = None
    tls_key: str | Path | None = None
    memory_limit: str | int | None = None

    def __post_init__(self) -> None:
        places = {
            "--workers": self.workers,
            "--scheduler": self.scheduler,
            "--cluster": self.cluster_file,
        }
        given = [flag for flag, value in places.items() if value is not None]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} each choose a cluster; give only one")
        if self.workers is not None:
            most = MAX_WORKERS_PER_CORE * machine_cores()
            checks.integer("--workers", self.workers, at_least=1, at_most=most)
        if self.memory_limit is not None:
            if not self.local:
                raise InputError(
                    "--memory-limit is for the default local cluster; "
                    "set the limit where the workers are started"
                )
            self.memory_bytes()
        self.credentials()
        if self.scheduler is not None:
            self.scheduler_address()
        if self.cluster_file is not None:
            read_cluster_file(self.cluster_file)

    @property
    def local(self) -> bool:
        return self.scheduler is None and self.cluster_file is None

    def credentials(self) -> Credentials | None:
        if self.tls_ca is None and self.tls_cert is None and self.tls_key is None:
            return None
        if self.tls_ca is None or self.tls_cert is None:
            raise InputError(
                "TLS needs both --tls-ca and --tls-cert, and --tls-key unless "
                "the certificate's file holds the key"
            )
        return Credentials.load(self.tls_ca, self.tls_cert, self.tls_key)

    def scheduler_address(self) -> str:
        """The address with its protocol and port filled in."""
        secure = self.tls_ca is not None
        address = str(self.scheduler).strip().rstrip("/")
        if "://" not in address:
            address = f"{'tls' if secure or configured_in_dask() else 'tcp'}://{address}"
        try:
            parts = urlsplit(address)
            host, port = parts.hostname, parts.port
        except ValueError:
            host = port = None
        if not host or any(character.isspace() for character in host):
            raise InputError(f"--scheduler {self.scheduler!r} is no address like tcp://HOST:8786")
        if parts.scheme in ("http", "https"):
            raise InputError(
                f"--scheduler {address} looks like the dashboard; "
                f"give the scheduler's own address, such as tcp://{host}:8786"
            )
        checks.choice("scheduler protocol", parts.scheme, ["tcp", "tls", "ws", "wss"])
        encrypted = parts.scheme in ("tls", "wss")
        if secure and not encrypted:
            raise InputError(f"{address} is not encrypted; write tls:// or drop the --tls flags")
        if encrypted and not (secure or configured_in_dask()):
            raise InputError(f"{address} needs a certificate; give --tls-ca, --tls-cert, --tls-key")
        return f"{parts.scheme}://{parts.netloc}{'' if port else ':8786'}{parts.path}"

    def memory_bytes(self) -> int | None:
        """The limit of each local worker, if one was given."""
        if self.memory_limit is None:
            return None
        from dask.utils import parse_bytes

        try:
            limit = parse_bytes(self.memory_limit)
        except (ValueError, TypeError, OverflowError):
            limit = 0
        if limit < 100e6:
            raise InputError(
                f"--memory-limit must be a size such as 4GB, and at least 100MB, "
                f"not {self.memory_limit!r}"
            )
        return limit


def local_memory_plan(choice: ClusterChoice, largest_task_bytes: float) -> ClusterChoice:
    """Size the default local cluster so that its workers can hold the largest task.

    An even split of memory may be too small for a task that fits the machine. Then fewer
    workers start; if the user fixed their number, their limits overlap instead.
    """
    if not choice.local or choice.memory_limit is not None:
        return choice
    total = machine_memory()
    needed = int((largest_task_bytes + WORKER_BASE_BYTES) / USABLE_FRACTION)
    if needed * (choice.workers or machine_cores()) <= total:
        return choice
    if choice.workers is not None:
        return replace(choice, memory_limit=min(needed, total))
    workers = max(1, total // needed)
    return replace(choice, workers=workers, memory_limit=total // workers)


def machine_cores() -> int:
    """The cores that this process may use, heeding affinity and cgroups."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def machine_memory() -> int:
    """Dask's own figure heeds only the root cgroup."""
    from distributed.system import MEMORY_LIMIT

    return min(int(MEMORY_LIMIT), resources.memory_limit())
