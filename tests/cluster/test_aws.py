"""cluster/aws.toml on a fresh account of a mock EC2, in a namespace with no route out."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest
import support.network
from support.network import CLUSTER_FILES, hosts


@pytest.mark.slow
def test_shipped_aws_file_starts_replaces_a_machine_and_leaves_none(tmp_path):
    pytest.importorskip("dask_cloudprovider.aws")
    pytest.importorskip("moto.server")
    environment = {
        **{name: value for name, value in os.environ.items() if not name.startswith("AWS_")},
        "AWS_ENDPOINT_URL": "http://127.0.0.1:5000",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "absent"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "absent"),
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    script = Path(support.network.__file__).with_name("mock_ec2.py")
    file = shutil.copy(CLUSTER_FILES / "aws.toml", tmp_path)
    with hosts(1, tmp_path) as (host,):
        finished = host.run([sys.executable, "-P", script, file], env=environment)
    assert finished.returncode == 0, finished.stderr[-3000:]
    seen = json.loads(finished.stdout.splitlines()[-1])
    assert "security group" in seen["without a group"]
    assert seen["kept the other"] and seen["tls"]
    assert seen["machines"] == ["terminated"] * 4
    assert seen["user data"] < 16_384  # EC2's limit
