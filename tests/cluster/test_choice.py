"""Bad cluster settings are refused before anything starts."""

import socket

import dask
import pytest
from support.network import make_certificates

from linsup_dist import InputError, LinSupError
from linsup_dist.cluster import ClusterChoice, choice, connect, local_memory_plan
from linsup_dist.cluster.cluster_file import read_cluster_file

GB = 10**9


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"workers": 0}, "--workers must be at least 1"),
        ({"workers": 10**6}, "at most"),
        ({"workers": 2, "scheduler": "host:1"}, "give only one"),
        ({"memory_limit": "lots"}, "a size such as 4GB"),
        ({"memory_limit": "4"}, "at least 100MB"),
        ({"memory_limit": "4GB", "scheduler": "host"}, "default local cluster"),
        ({"scheduler": ""}, "no address"),
        ({"scheduler": "host:port"}, "no address"),
        ({"scheduler": "http://host:8787/status"}, "dashboard"),
        ({"scheduler": "tpc://host"}, "did you mean 'tcp'"),
        ({"scheduler": "tls://host"}, "needs a certificate"),
        ({"scheduler": "host", "tls_ca": "ca.pem"}, "both --tls-ca and --tls-cert"),
        ({"scheduler": "host", "tls_ca": "no.pem", "tls_cert": "no.pem"}, "does not exist"),
        ({"cluster_file": "no.toml"}, "cannot read the cluster file"),
    ],
)
def test_bad_choice(keywords, message):
    with pytest.raises(InputError, match=message):
        ClusterChoice(**keywords)


def test_certificates_are_checked_and_choose_the_protocol(tmp_path):
    for name in ("ours", "other"):
        make_certificates(tmp_path / name)
    files = {f"tls_{name}": tmp_path / "ours" / f"{name}.pem" for name in ("ca", "cert", "key")}
    assert ClusterChoice(scheduler="head").scheduler_address() == "tcp://head:8786"
    assert ClusterChoice(scheduler="head:9", **files).scheduler_address() == "tls://head:9"
    for change, message in [
        ({"scheduler": "tcp://head"}, "not encrypted"),
        ({"tls_key": tmp_path / "other/key.pem"}, "not a PEM certificate and its private key"),
        ({"tls_key": None}, "give the key too"),
        ({"tls_ca": files["tls_key"]}, "authority"),
    ]:
        with pytest.raises(InputError, match=message):
            ClusterChoice(**{"scheduler": "head", **files, **change})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("class: x", "not valid TOML"),
        ("", "name the cluster class"),
        ('class = "a.B"\nworker = 2', "did you mean 'workers'"),
        ('class = "a.B"\noptions = 2', "must be a table"),
        ('class = "a.B"\nworkers = 2\n[adapt]', "keep one"),
        ('class = "a.B"\nworkers = 2\nwait_for = 3', "at most 2"),
        ('class = "a.B"\n[tls]\nca = "ca.pem"', "needs ca and cert"),
        ('class = "no_such_manager.Cluster"', "needs the module no_such_manager"),
        ('class = "distributed.LocalClutser"', "cannot load"),
        ('class = "distributed.SpecCluster"\n[options]\nwrkers = 1', "did you mean 'workers'"),
    ],
)
def test_bad_cluster_file(tmp_path, text, message):
    (tmp_path / "cluster.toml").write_text(text)
    with pytest.raises(InputError, match=f"cluster.toml.*{message}"):
        read_cluster_file(tmp_path / "cluster.toml").constructor()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_cluster_file_as_windows_saves_it(tmp_path, encoding):
    text = 'class = "a.B" # é\r\nworkers = 3\r\n[config]\r\ndistributed.worker.daemon = false\r\n'
    (tmp_path / "cluster.toml").write_bytes(text.encode(encoding))
    described = read_cluster_file(tmp_path / "cluster.toml")
    assert (described.workers, described.config) == (3, {"distributed.worker.daemon": False})


def test_absent_scheduler_is_one_line():
    with socket.socket() as unused, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        unused.bind(("127.0.0.1", 0))
        absent = ClusterChoice(scheduler=f"127.0.0.1:{unused.getsockname()[1]}")
        with pytest.raises(LinSupError, match="cannot connect") as error, connect(absent):
            pass
    assert "\n" not in str(error.value)


def test_memory_plan_makes_room_for_the_largest_task(monkeypatch):
    monkeypatch.setattr(choice, "machine_memory", lambda: 64 * GB)
    monkeypatch.setattr(choice, "machine_cores", lambda: 16)
    assert local_memory_plan(ClusterChoice(), 1 * GB) == ClusterChoice()
    fewer = local_memory_plan(ClusterChoice(), 9 * GB)
    assert (fewer.workers, fewer.memory_limit) == (5, 64 * GB // 5)
    fixed = local_memory_plan(ClusterChoice(workers=16), 9 * GB)
    assert fixed.workers == 16
    assert 0.8 * fixed.memory_limit > 9 * GB
    assert local_memory_plan(ClusterChoice(), 100 * GB).memory_limit == 64 * GB
    own = ClusterChoice(memory_limit="1GB")
    assert local_memory_plan(own, 9 * GB) == own
