"""A real Slurm: the controller beside the launcher, and a slurmd on each host."""

import json
import os
import socket
import subprocess
from contextlib import ExitStack

import pytest

from tests.cluster.conftest import ADDRESSES, HOSTS
from tests.helpers import DCOP, MEETINGS, MEETINGS_OPTIMUM, dcop_json, eventually, started

pytestmark = pytest.mark.cluster

CONFIGURATION = """\
ClusterName=test
SlurmctldHost={name}({address})
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/%n.pid
SlurmctldLogFile={folder}/controller.log
SlurmdLogFile={folder}/%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
MpiDefault=none
MailProg=/bin/true
ReturnToService=2
SlurmdParameters=config_overrides
{nodes}
PartitionName=all Nodes=ALL Default=YES State=UP Hidden=YES
"""


@pytest.fixture
def slurm(cluster, tmp_path):
    nodes = "\n".join(
        f"NodeName={name} NodeAddr={address} CPUs=2" for name, address in HOSTS.items()
    )
    name = socket.gethostname().partition(".")[0]
    text = CONFIGURATION.format(
        name=name, address=ADDRESSES["launcher"], folder=tmp_path, nodes=nodes
    )
    (tmp_path / "slurm.conf").write_text(text)
    # Named, so that slurmd does not go looking for cgroups. None of the plugins here uses them.
    (tmp_path / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    (tmp_path / "munge.key").write_bytes(os.urandom(128))
    (tmp_path / "munge.key").chmod(0o600)
    environment = os.environ | {"SLURM_CONF": str(tmp_path / "slurm.conf")}
    quiet = {"env": environment, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with ExitStack() as stack:

        def daemon(host, *command):
            process = stack.enter_context(started(*cluster.on(host), *command, **quiet))
            stack.callback(process.wait, 30)
            stack.callback(process.terminate)

        paths = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        daemon(
            "launcher",
            "/usr/sbin/munged",
            "-Ff",
            *(f"--{o}={tmp_path}/munge.{e}" for o, e in paths.items()),
        )
        eventually((tmp_path / "munge.socket").exists)
        daemon("launcher", "/usr/sbin/slurmctld", "-D")
        for host in HOSTS:
            daemon(host, "/usr/sbin/slurmd", "-D", "-N", host)
        idle = [*cluster.on("launcher"), "sinfo", "-a", "-h", "-t", "idle", "-o", "%t %D"]
        eventually(
            lambda: subprocess.run(idle, env=environment, capture_output=True).stdout == b"idle 3\n"
        )
        yield environment


def test_workers_start_through_srun_in_an_allocation(cluster, slurm, tmp_path):
    allocation = (*cluster.on("launcher"), "salloc", "--quiet", "--nodes=3")
    answer = dcop_json("solve", MEETINGS, "--hosts", "slurm", prefix=allocation, env=slurm)
    assert answer["objective"] == MEETINGS_OPTIMUM
    assert all("launch task" in (tmp_path / f"{host}.log").read_text() for host in HOSTS)


def test_under_sbatch_with_no_environment_and_with_labels(cluster, slurm, tmp_path):
    output = tmp_path / "out"
    line = f"SLURM_CONF={slurm['SLURM_CONF']} SLURM_LABELIO=1 SINFO_PARTITION=other {DCOP} solve"
    batch = ("sbatch", "--wait", "--export=NONE", "--nodes=3", f"--output={output}", "--wrap")
    command = [*cluster.on("launcher"), *batch, f"{line} {MEETINGS} --hosts slurm --json"]
    status = subprocess.run(command, env=slurm, timeout=200).returncode
    assert status == 0, output.read_text()
    assert json.loads(output.read_text())["objective"] == MEETINGS_OPTIMUM


def test_a_worker_gets_its_whole_node_and_its_pipes_whatever_the_job_has_set(
    cluster, slurm, tmp_path
):
    (wrapper := tmp_path / "dcop").write_text(
        f'#!/bin/sh\necho $SLURM_CPUS_ON_NODE >> {tmp_path}/cpus\nexec {DCOP} "$@"\n'
    )
    wrapper.chmod(0o755)
    allocation = (*cluster.on("launcher"), "salloc", "--quiet", "--nodes=3", "--ntasks-per-node=2")
    narrowing = ("SLURM_EXACT=1", "SRUN_CPUS_PER_TASK=1", f"SLURM_STDOUTMODE={tmp_path}/lost")
    prefix = (*allocation, "env", f"PATH={tmp_path}:{slurm['PATH']}", *narrowing)
    answer = dcop_json("solve", MEETINGS, "--hosts", "slurm", prefix=prefix, env=slurm)
    assert answer["objective"] == MEETINGS_OPTIMUM
    assert (tmp_path / "cpus").read_text().split() == ["2"] * 3
