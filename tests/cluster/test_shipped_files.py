"""The cluster files that cannot run here, checked against their libraries with nothing started."""

import inspect
import re
import shlex
import tomllib
from pathlib import Path

import pytest
import yaml
from distributed import Scheduler, Worker
from distributed.cli import dask_scheduler, dask_worker
from support.network import CLUSTER_FILES

from linsup_dist.cluster.cluster_file import read_cluster_file

DOCKERFILE = (CLUSTER_FILES / "Dockerfile").read_text()


def named_parameters(*classes):
    """A constructor that takes **kwargs would accept any misspelling."""
    return {name for cls in classes for name in inspect.signature(cls.__init__).parameters}


def test_kubernetes_file_fits_the_operators_schema():
    operator = pytest.importorskip("dask_kubernetes.operator")
    jsonschema = pytest.importorskip("jsonschema")
    described = read_cluster_file(CLUSTER_FILES / "kubernetes.toml")
    assert described.options.keys() <= named_parameters(described.constructor())

    wanted = inspect.signature(operator.make_cluster_spec).parameters
    options = {name: value for name, value in described.options.items() if name in wanted}
    resource = operator.make_cluster_spec(**options, env=[])
    definition = next(Path(operator.__file__).parent.rglob("crds/daskcluster.yaml"))
    (version,) = yaml.safe_load(definition.read_text())["spec"]["versions"]
    jsonschema.validate(resource, version["schema"]["openAPIV3Schema"])

    (worker,) = resource["spec"]["worker"]["spec"]["containers"]
    assert worker["args"][:2] == ["dask", "worker"]
    assert dask_worker.main.make_context("worker", worker["args"][2:]).params["nthreads"] == 1
    (scheduler,) = resource["spec"]["scheduler"]["spec"]["containers"]
    assert scheduler["args"][0] == "dask" or f"/bin/{scheduler['args'][0]}" in DOCKERFILE


def test_aws_file_fits_its_constructors():
    helpers = pytest.importorskip("dask_cloudprovider.generic.vmcluster")
    described = read_cluster_file(CLUSTER_FILES / "aws.toml")
    options = described.options
    assert options.keys() <= named_parameters(described.constructor(), helpers.VMCluster)
    assert options["worker_options"].keys() <= named_parameters(Worker)

    command = " ".join(helpers.cli_keywords(options["scheduler_options"], cls=Scheduler))
    parsed = dask_scheduler.main.make_context("scheduler", shlex.split(command)).params
    assert parsed["idle_timeout"] == options["scheduler_options"]["idle_timeout"]


def test_dockerfile_copies_all_that_the_wheel_needs():
    root = CLUSTER_FILES.parent
    settings = tomllib.loads((root / "pyproject.toml").read_text())
    project, wheel = settings["project"], settings["tool"]["hatch"]["build"]["targets"]["wheel"]
    lines = re.findall(r"(?m)^COPY (.*)", DOCKERFILE)
    copied = {source for line in lines for source in line.split()[:-1]}
    needed = {"pyproject.toml", "constraints.txt", project["readme"], *project["license-files"]}
    assert copied == needed | {*wheel["packages"], *wheel["force-include"]}
    (extra,) = re.findall(r'"\.\[(\w+)\]"', DOCKERFILE)
    assert extra in project["optional-dependencies"]


def test_dockerfile_installs_the_tested_versions():
    (install,) = re.findall(r"pip install (.*?)(?:&&|$)", DOCKERFILE, re.MULTILINE)
    assert "--constraint constraints.txt" in install
