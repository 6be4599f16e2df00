"""A sweep over TLS, with client, scheduler and workers each on a host of its own."""

import subprocess
import sys

import pytest
from support.network import LINSUP, hosts, make_certificates
from support.waiting import wait_until

pytestmark = pytest.mark.slow

# Trusts the scheduler, shows no certificate, and prints whatever the scheduler then sends.
WITHOUT_CERTIFICATE = """
import socket, ssl, sys
context = ssl.create_default_context(cafile=sys.argv[2])
context.check_hostname = False
if len(sys.argv) > 3:
    context.load_cert_chain(*sys.argv[3:])
with context.wrap_socket(socket.create_connection((sys.argv[1], 8786), timeout=60)) as link:
    try:
        print(len(link.recv(100)))
    except (ssl.SSLError, ConnectionError):
        print(0)
"""


def test_sweep_over_tls_and_strangers_refused(small_sweep, tmp_path):
    keys = tmp_path / "keys"
    flags = make_certificates(keys)
    dask_flags = [flag.replace("--tls-ca=", "--tls-ca-file=") for flag in flags]
    dask = [sys.executable, "-m", "dask"]
    # The cluster cannot see the client's spec or store.
    hide = ["sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', small_sweep.folder]

    with hosts(4, tmp_path) as (laptop, head, *nodes):
        address = f"tls://{head.address}:8786"
        head.start([*hide, *dask, "scheduler", "--host", address, "--no-dashboard", *dask_flags])
        for node in nodes:
            node.start([*hide, *dask, "worker", address, "--nthreads=1", "--no-nanny", *dask_flags])
        log = tmp_path / f"{head.address}.log"
        for node in nodes:
            joined = f"Starting worker compute stream, tls://{node.address}"
            wait_until(lambda joined=joined: joined in log.read_text(), "a worker")

        def bytes_received(*own_files):
            script = [sys.executable, "-c", WITHOUT_CERTIFICATE, head.address, keys / "ca.pem"]
            return int(laptop.run([*script, *own_files], check=True).stdout)

        assert bytes_received() == 0
        assert bytes_received(keys / "cert.pem", keys / "key.pem") > 0

        command = [*LINSUP, *small_sweep.arguments, "--scheduler", address]
        assert_refused(laptop.run(command), "needs a certificate")
        _, *foreign = make_certificates(tmp_path / "foreign")
        assert_refused(laptop.run([*command, flags[0], *foreign]), "one authority signed")

        small_sweep.check(laptop.run([*command, *flags]))


def assert_refused(finished: subprocess.CompletedProcess, reason):
    assert finished.returncode != 0
    assert reason in finished.stderr
    assert len(finished.stderr.splitlines()) == 1
