"""Certificates for mutual TLS between client, scheduler and workers."""

import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn, Self

from linsup_dist.errors import InputError


@dataclass(frozen=True)
class Credentials:
    ca: str
    cert: str
    key: str | None

    @classmethod
    def load(cls, ca: str | Path, cert: str | Path, key: str | Path | None) -> Self:
        """Check the files now: Dask would report a bad one as a failure to connect."""
        found = cls(
            _existing("authority", ca),
            _existing("certificate", cert),
            None if key is None else _existing("key", key),
        )
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            context.load_verify_locations(found.ca)
        except OSError:
            raise InputError(f"the TLS authority {ca} is not a readable PEM certificate") from None

        def refuse_passphrase() -> NoReturn:
            raise InputError(f"the TLS key {key or cert} has a passphrase; Dask needs one without")

        try:
            context.load_cert_chain(found.cert, found.key, password=refuse_passphrase)
        except OSError:
            raise InputError(
                f"{cert} and {key} are not a PEM certificate and its private key"
                if key
                else f"{cert} does not hold both a PEM certificate and its key; give the key too"
            ) from None
        return found

    def dask_config(self) -> dict[str, object]:
        """Settings that make every part of a cluster use, and insist on, these files."""
        config: dict[str, object] = {
            "distributed.comm.require-encryption": True,
            "distributed.comm.default-scheme": "tls",
            "distributed.comm.tls.ca-file": self.ca,
        }
        for role in ("client", "scheduler", "worker"):
            config[f"distributed.comm.tls.{role}.cert"] = self.cert
            config[f"distributed.comm.tls.{role}.key"] = self.key
        return config


def configured_in_dask() -> bool:
    """Whether Dask's own configuration already holds a client certificate."""
    import dask.config

    return bool(
        dask.config.get("distributed.comm.tls.client.cert", None)
        or dask.config.get("distributed.client.security-loader", None)
    )


def _existing(role: str, path: str | Path) -> str:
    full = Path(path).expanduser().absolute()
    if not full.is_file():
        raise InputError(f"the TLS {role} file {path} does not exist")
    return str(full)
