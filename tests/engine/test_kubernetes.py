"""The manifest, against what the Dask operator's schema and controller demand of it. No cluster is involved."""

import socket
import subprocess
import sys

import pytest
import yaml

from tests.support import ROOT, free_port

MANIFEST = yaml.safe_load((ROOT / "cluster" / "kubernetes" / "job.yaml").read_text())
RUNNER = MANIFEST["spec"]["job"]["spec"]
SCHEDULER = MANIFEST["spec"]["cluster"]["spec"]["scheduler"]


def test_ports_are_given_by_name_as_the_schema_demands():
    (container,) = SCHEDULER["spec"]["containers"]
    (port,) = container["ports"]
    (served,) = SCHEDULER["service"]["ports"]
    assert container["readinessProbe"]["tcpSocket"]["port"] == served["targetPort"] == port["name"]


def test_a_failing_run_ends_its_pod_so_that_the_operator_removes_the_workers():
    assert RUNNER["restartPolicy"] == "Never"
    assert RUNNER["activeDeadlineSeconds"] > 0


def test_the_run_waits_for_the_service_that_it_then_joins():
    host, port, _ = RUNNER["initContainers"][0]["args"]
    assert host == f"{MANIFEST['metadata']['name']}-scheduler"
    assert int(port) == SCHEDULER["service"]["ports"][0]["port"]
    assert f"tls://{host}:{port}" in RUNNER["containers"][0]["args"]


@pytest.mark.slow
def test_the_wait_ends_when_the_scheduler_listens_or_time_is_up():
    _, *script = RUNNER["initContainers"][0]["command"]
    port = free_port()
    command = [sys.executable, *script, "127.0.0.1", str(port), "0.5"]
    assert "No scheduler answered" in subprocess.run(command, capture_output=True, text=True, timeout=20).stderr
    with socket.create_server(("127.0.0.1", port)):
        assert subprocess.run(command, timeout=20).returncode == 0
