"""Stores at a URL, against a moto server on loopback."""

import json
import subprocess
import sys
import uuid

import fsspec.config
import pytest
import xarray as xr
from support.sweeps import assert_same_numbers, counts, run, small_spec

import linsup_dist as ld
from linsup_dist.store import lock
from linsup_dist.store.folder import open_folder
from linsup_dist.store.overview import store_status
from linsup_dist.store.writer import Writer

pytestmark = pytest.mark.slow

s3fs = pytest.importorskip("s3fs")
moto_server = pytest.importorskip("moto.server")


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    server = moto_server.ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    absent = str(tmp_path_factory.mktemp("aws") / "absent")
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("AWS_PROFILE", raising=False)
        for name, value in {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": absent,
            "AWS_SHARED_CREDENTIALS_FILE": absent,
            "AWS_DEFAULT_REGION": "us-east-1",
            "NO_PROXY": "127.0.0.1",
        }.items():
            patch.setenv(name, value)
        options = {"endpoint_url": endpoint, "key": "testing", "secret": "testing"}
        patch.setitem(fsspec.config.conf, "s3", options)
        filesystem = s3fs.S3FileSystem(skip_instance_cache=True, use_listings_cache=False)
        filesystem.mkdir("bucket")
        yield filesystem
    server.stop()


@pytest.fixture
def url(s3, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0.2)
    return f"s3://bucket/{uuid.uuid4().hex}/out.zarr"


def leave_lease(url, **changes):
    open_folder(url).write(lock.LEASE, json.dumps(lock._this_process() | changes).encode())


def test_a_sweep_on_s3_runs_widens_and_merges(url, client, tmp_path):
    wide = small_spec(alpha=[0.8, 0.9])
    assert counts(run(small_spec(), url, client)) == (4, 0, 0)
    assert counts(run(wide, url, client)) == (2, 4, 0)
    plain = xr.open_zarr(url, group="linsup").load()
    xr.testing.assert_equal(plain, ld.open_results(url)["linsup"].to_dataset())
    status = store_status(url)
    assert (status.methods["linsup"], status.writer, status.damaged) == ({"converged": 4}, None, [])

    ld.merge_stores([url], tmp_path / "copy")
    run(wide, tmp_path / "local", client)
    assert_same_numbers(tmp_path / "copy", tmp_path / "local")


def test_a_live_writer_is_refused_a_second(url):
    with Writer(url):
        assert "process" in store_status(url).writer
        with pytest.raises(ld.LinSupError, match="is locked"):
            run(small_spec(), url)


def test_a_dead_writer_on_this_machine_does_not_block(url, monkeypatch):
    monkeypatch.setattr(lock, "EXPIRY_SECONDS", 1e9)
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    leave_lease(url, pid=ended.pid)
    with Writer(url):
        assert str(ended.pid) not in store_status(url).writer


def test_a_silent_writer_elsewhere_is_taken_over_and_then_stops(url, monkeypatch):
    monkeypatch.setattr(lock, "EXPIRY_SECONDS", 0.3)
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0.0)
    silent = lock.acquire(open_folder(url))
    successor = lock.acquire(open_folder(url))
    with pytest.raises(ld.LinSupError, match="is locked"):
        silent.renew()
    silent.release()
    assert open_folder(url).read(lock.LEASE) is not None
    successor.release()
    assert open_folder(url).read(lock.LEASE) is None


def test_foreign_objects_and_missing_buckets_get_clear_errors(s3, url):
    s3.pipe_file(f"{url}/mine.txt", b"mine")
    with pytest.raises(ld.InputError, match="is not a linsup store"):
        run(small_spec(), url)
    with pytest.raises(ld.LinSupError, match=r"cannot write s3://absent/out\.zarr .*bucket"):
        run(small_spec(), "s3://absent/out.zarr")
    assert not s3.exists("absent")
    with pytest.raises(ld.InputError, match="cannot open nowhere://out"):
        ld.open_results("nowhere://out")
