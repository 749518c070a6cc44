"""A private SLURM of one node, on loopback, for as long as a test needs it. It needs root."""

import os
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support import free_port, listening_addresses, running, wait_until

# The node claims enough for both jobs of the shipped recipe, whatever this machine has.
_CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={controller}
SlurmdPort={node}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/node.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000
PartitionName=batch Nodes=localhost Default=YES State=UP
"""


def _output(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.split()


@contextmanager
def one_node_slurm(monkeypatch):
    """Yields a function that lists the jobs."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o400)
        (folder / "slurm.conf").write_text(
            _CONFIGURATION.format(folder=folder, controller=free_port(), node=free_port())
        )
        monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        files = (f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed"))
        stack.enter_context(running(["munged", "--foreground", f"--socket={folder}/munge.socket", *files]))
        wait_until((folder / "munge.socket").exists, 20)
        # The daemons listen on whatever the host's name resolves to, so they get the name localhost.
        named = ["unshare", "--uts", "sh", "-c", 'hostname localhost && exec "$0" -D']
        daemons = [stack.enter_context(running([*named, daemon])) for daemon in ("slurmctld", "slurmd")]
        wait_until(lambda: _output("sinfo", "-h", "-o", "%t") == ["idle"], 60)
        assert [listening_addresses(daemon.pid) for daemon in daemons] == [{"127.0.0.1"}] * 2
        stack.callback(_output, "scancel", "--me")
        yield lambda: _output("squeue", "-h", "-o", "%i")
