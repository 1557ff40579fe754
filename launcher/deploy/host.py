"""A machine on which workers can be started."""

import os
import shlex
import sys
from dataclasses import dataclass
from typing import Literal

from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.version import __version__
from launcher.deploy.process import LOCAL_COMMAND
from launcher.deploy.workers import InProcessWorker, Listener, PipeWorker, Worker

_NOT_FOR_SRUN = (
    # These would garble the worker's lines, or send them elsewhere.
    *("SLURM_LABELIO", "SLURM_STDINMODE", "SLURM_STDOUTMODE"),
    # A step has all that the job has on its node, unless one of these says otherwise.
    *("SLURM_EXACT", "SLURM_EXCLUSIVE", "SRUN_CPUS_PER_TASK", "SLURM_CPUS_PER_TASK"),
)


@dataclass(frozen=True, eq=False)
class Host:
    name: str
    via: Literal["launcher", "local", "ssh", "slurm", "daemon"]
    address: str = ""
    """For peers to call. Empty: what the worker suggests."""
    ports: tuple[int, int] = (0, 0)
    dcop: str = ""
    ssh_options: tuple[str, ...] = ()
    credentials: str = ""
    memory: int | None = None
    agents: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()

    @property
    def is_remote(self) -> bool:
        return self.via not in ("launcher", "local")

    def start_worker(
        self, listener: Listener, algorithm: Algorithm, patience: float, insecure: bool
    ) -> Worker:
        if self.via == "launcher":
            return InProcessWorker(listener, algorithm)
        if self.via == "local":
            return PipeWorker(LOCAL_COMMAND, listener)
        if self.via == "daemon":
            from launcher.deploy.daemon import DaemonWorker

            return DaemonWorker(self.name, self.credentials, insecure, listener)
        remote = f"{self.dcop or 'dcop'} worker --stdio"
        if self.via == "ssh":
            # The user's options come first, as ssh keeps the first value it is given.
            ours = ("-T", "-o", "BatchMode=yes", "-o", f"ConnectTimeout={int(patience)}")
            options = ("-o", "RemoteCommand=none", *self.ssh_options, *ours)
            return PipeWorker(("ssh", *options, "--", self.name, remote), listener)
        # A cluster often shares the launcher's environment, so look there as well.
        beside = shlex.quote(os.path.dirname(sys.executable))
        script = f'PATH="${{PATH:-/usr/bin:/bin}}":{beside}; exec {remote}'
        step = ("--nodes=1", "--ntasks=1", f"--nodelist={self.name}", "--overlap")
        unset = (word for name in _NOT_FOR_SRUN for word in ("-u", name))
        srun = ("env", *unset, "srun", *step, "--quiet")
        # Under --export=NONE there is no PATH to find sh by.
        return PipeWorker((*srun, "/bin/sh", "-c", script), listener)

    def installation_advice(self) -> str:
        wheel = f"dcop_node-{__version__}-py3-none-any.whl"
        host = shlex.quote(self.name)
        if self.via == "daemon":
            return (
                f"Install {wheel} (from `pip wheel --no-deps .`) there and restart `dcop worker`."
            )
        return (
            f"From the checkout, run: pip wheel --no-deps . && scp {wheel} {host}: && "
            f"ssh {host} python3 -m pip install --upgrade ./{wheel}\n"
            "If it is installed off the PATH, give `dcop: /path/to/dcop` in the hosts file."
        )
