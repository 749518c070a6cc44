"""Start or join a cluster. A scheduler runs any code sent to it, so nothing listens beyond loopback unasked."""

import logging
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from sweep.engine.jobs import Jobs
from sweep.engine.recipes import LOOPBACK, Recipe, remove_certificates
from sweep.engine.remote import Tended
from sweep.errors import InputError, SweepError

# With no dashboard to feed, Dask's monitors only take time from the workers.
_UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


@contextmanager
def _client(cluster_or_address: Any) -> Iterator[Any]:
    from distributed import Client

    logging.disable(logging.ERROR)  # Dask logs a traceback for each failure that we report in a sentence
    client = Client(cluster_or_address, timeout=10, set_as_default=False)
    try:
        yield client
    finally:
        with suppress(Exception):  # the scheduler may be gone
            client.close(timeout=2)


@contextmanager
def local(workers: int) -> Iterator[Any]:
    import dask
    from distributed import LocalCluster

    options = {
        "host": LOOPBACK,
        "dashboard_address": f"{LOOPBACK}:0",
        "scheduler_kwargs": {"dashboard": False},
        "silence_logs": logging.CRITICAL,
        "memory_limit": 0,
        # A terminal sends Ctrl-C to the workers too; it is for the client to stop them.
        "preload": ["import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"],
    }
    with (
        dask.config.set(_UNWATCHED),
        LocalCluster(n_workers=workers, threads_per_worker=1, **options) as cluster,
        _client(cluster) as client,
    ):
        yield client


@contextmanager
def joined(address: str) -> Iterator[Any]:
    from distributed import Security

    parts = re.fullmatch(r"(?:(tcp|tls)://)?[^/@\s]+:(\d{1,5})", address)
    if not parts or int(parts[2]) > 65535:
        raise InputError(f"--scheduler {address} is not an address. Give one such as tcp://127.0.0.1:8786.")
    with ExitStack() as stack:
        try:
            if parts[1] == "tls" and Security().get_connection_args("client")["ssl_context"] is None:
                raise InputError(
                    f"--scheduler {address} needs certificates. Name them in Dask's configuration (DASK_CONFIG)."
                )
            client = stack.enter_context(_client(address))
        except (OSError, RuntimeError):
            raise SweepError(
                f"No scheduler answered at {address}. Check that it is running, and for tls:// the certificates."
            ) from None
        yield client


@contextmanager
def job_queue(document: Mapping[str, Any]) -> Iterator[Tended]:
    """A cluster file has `kind`, `jobs`, and a table `options` for that kind of dask-jobqueue cluster."""
    recipe = Recipe.of(document)
    with ExitStack() as stack:
        # The jobs read the run's own certificates from here, so it must be on the shared disk.
        certificates = recipe.options.get("shared_temp_directory") or stack.enter_context(_folder_here())
        cluster = recipe.start_cluster(certificates)
        stack.callback(_close, cluster)
        client = stack.enter_context(_client(cluster))
        jobs = Jobs(cluster, recipe)
        stack.callback(jobs.cancel)
        jobs.start()
        yield Tended(client, jobs.tend)


def _folder_here() -> tempfile.TemporaryDirectory[str]:
    try:
        return tempfile.TemporaryDirectory(prefix=".tls-", dir=".")
    except OSError as error:
        raise InputError(
            f"Cannot keep the run's certificates in the current folder: {error.strerror}. Start from a shared folder "
            "that you can write to, or name one in the cluster file's options.shared_temp_directory."
        ) from None


def _close(cluster: Any) -> None:
    with suppress(Exception):
        cluster.close(timeout=20)
    remove_certificates(cluster)
