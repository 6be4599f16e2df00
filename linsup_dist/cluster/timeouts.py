"""Lengths of time in Dask's configuration, where this package keeps two of its own."""

from linsup_dist.errors import InputError

OWN_TIMEOUTS = ("linsup.worker-timeout", "linsup.start-timeout")


def configured_seconds(name: str) -> float | None:
    import dask.config

    return as_seconds(name, dask.config.get(name, None))


def as_seconds(name: str, value: object) -> float | None:
    from dask.utils import parse_timedelta

    if value is None:
        return None
    try:
        if isinstance(value, str | float | int) and (seconds := parse_timedelta(value)) >= 0:
            return float(seconds)
    except (KeyError, ValueError, IndexError, TypeError):
        pass
    raise InputError(f'{name} must be a length of time such as "30 minutes", not {value!r}')
