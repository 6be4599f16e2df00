"""Run cluster/aws.toml against moto, with each "machine" a process that runs its user data.

A script for a network namespace: `python mock_ec2.py FILE`. It prints what it saw as JSON.
"""

import base64
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import boto3
import yaml
from dask_cloudprovider.aws.ec2 import EC2Instance
from moto.server import ThreadedMotoServer

from linsup_dist import LinSupError
from linsup_dist.cluster import ClusterChoice, connect, keepalive

MACHINES = {}
USER_DATA_BYTES = []
configure_vm, destroy_vm = EC2Instance.configure_vm, EC2Instance.destroy_vm


async def boot(machine, client):
    await configure_vm(machine, client)
    identity = machine.instance["InstanceId"]
    answer = await client.describe_instance_attribute(InstanceId=identity, Attribute="userData")
    user_data = base64.b64decode(answer["UserData"]["Value"])
    USER_DATA_BYTES.append(len(user_data))
    (line,) = [line for line in yaml.safe_load(user_data)["runcmd"] if "docker run" in line]
    command = line.partition(machine.docker_image)[2].replace(" python ", f" {sys.executable} ")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    MACHINES[machine.name] = subprocess.Popen(command, shell=True, start_new_session=True, **quiet)
    return "127.0.0.1", None


async def terminate(machine):
    await destroy_vm(machine)
    switch_off(machine.name)


def switch_off(name):
    if process := MACHINES.pop(name, None):
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def make_group(ec2, text):
    """What the commands in the file's comments do."""
    group = ec2.create_security_group(GroupName="linsup", Description="linsup")["GroupId"]
    for first, last, cidr in re.findall(r"--port (\d+)-?(\d*) (?:--cidr (\S+))?", text):
        source = (
            {"IpRanges": [{"CidrIp": cidr}]} if cidr else {"UserIdGroupPairs": [{"GroupId": group}]}
        )
        rule = {"IpProtocol": "tcp", "FromPort": int(first), "ToPort": int(last or first), **source}
        ec2.authorize_security_group_ingress(GroupId=group, IpPermissions=[rule])
    return group


def names(client):
    return {worker["name"] for worker in client.scheduler_info()["workers"].values()}


def main(file):
    server = ThreadedMotoServer("127.0.0.1", port=5000, verbose=False)
    server.start()
    EC2Instance.configure_vm, EC2Instance.destroy_vm = boot, terminate
    keepalive.INTERVAL_SECONDS = 0.5
    ec2, text, seen = boto3.client("ec2", region_name="eu-west-1"), file.read_text(), {}
    image = ec2.describe_images()["Images"][0]["ImageId"]  # moto lacks the Ubuntu that is sought
    text = text.replace("[options]\n", f'[options]\nami = "{image}"\n')
    text = text.replace("workers = 4", "workers = 2")
    text += '[config]\ndistributed.deploy.lost-worker-timeout = "1s"\n'

    file.write_text(re.sub(r"(?m)^security_groups.*", "", text))
    try:
        with connect(ClusterChoice(cluster_file=file)):
            pass
    except LinSupError as error:
        seen["without a group"] = str(error)

    file.write_text(re.sub(r"sg-\w+", make_group(ec2, text), text))
    with connect(ClusterChoice(cluster_file=file)) as client:
        client.wait_for_workers(2)
        lost, kept = sorted(names(client))
        switch_off(lost)
        while len(names(client) - {lost}) < 2:
            time.sleep(0.2)
        seen["kept the other"] = kept in names(client)
        seen["tls"] = all(address.startswith("tls://") for address in client.nthreads())
    reservations = ec2.describe_instances()["Reservations"]
    seen["machines"] = [each["State"]["Name"] for r in reservations for each in r["Instances"]]
    seen["user data"] = max(USER_DATA_BYTES)
    server.stop()
    print(json.dumps(seen))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
