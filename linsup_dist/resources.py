"""The cores and memory that this process may use."""


def machine_cores() -> int:
    """Heeds affinity and cgroups."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def machine_memory() -> int:
    from distributed.system import MEMORY_LIMIT

    return int(MEMORY_LIMIT)


def size_in_words(nbytes: float) -> str:
    unit, name = (1e9, "GB") if nbytes >= 1e9 else (1e6, "MB") if nbytes >= 1e6 else (1e3, "kB")
    return f"{nbytes / unit:,.1f} {name}"
