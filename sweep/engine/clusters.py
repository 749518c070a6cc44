"""Start or join a cluster. A scheduler runs any code sent to it, so nothing listens beyond loopback unasked."""

import logging
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from sweep.errors import InputError, SweepError, suggest

LOOPBACK = "127.0.0.1"
JOB_QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
# Dask's HTTP server cannot be turned off, only kept on loopback.
_NO_HTTP = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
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
def job_queue(recipe: Mapping[str, Any]) -> Iterator[Any]:
    """A recipe has `kind`, `jobs`, and a table `options` for that kind of dask-jobqueue cluster."""
    kind, jobs, options = _checked(recipe)
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError('--cluster needs the cluster extra. Install "trialsweep[cluster]".') from None
    scheduler = {**_NO_HTTP, **options.pop("scheduler_options", {})}
    if "interface" not in options and not {"interface", "host"} & scheduler.keys():
        scheduler["host"] = LOOPBACK
        options["worker_extra_args"] = ["--host", LOOPBACK, *options.get("worker_extra_args", [])]
    unwatched = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    options["worker_extra_args"] = [*unwatched, *options.get("worker_extra_args", [])]
    with ExitStack() as stack:
        # The jobs read the run's own certificates from here, so it must be on the shared disk.
        if "shared_temp_directory" not in options:
            options["shared_temp_directory"] = stack.enter_context(tempfile.TemporaryDirectory(prefix=".tls-", dir="."))
        try:
            kind_of_cluster = getattr(dask_jobqueue, JOB_QUEUES[kind])
            cluster = kind_of_cluster(
                **{"security": True, "silence_logs": "critical", **options}, scheduler_options=scheduler
            )
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"The cluster file's options were refused by dask-jobqueue: {error}") from None
        stack.callback(_close, cluster)
        _submit(cluster, jobs)
        yield stack.enter_context(_client(cluster))


def _submit(cluster: Any, jobs: int) -> None:
    """Submit one job and wait for the answer, since `scale` only logs a refusal. Then replace jobs that end."""
    try:
        cluster.worker_spec.update(cluster.new_worker_spec())
        cluster.sync(cluster._correct_state)
    except (OSError, RuntimeError) as error:
        raise SweepError(f"The queue refused the job: {str(error).strip().splitlines()[-1]}") from None
    cluster.adapt(minimum_jobs=jobs, maximum_jobs=jobs)


def _close(cluster: Any) -> None:
    with suppress(Exception):
        cluster.close(timeout=20)
    for name, file in vars(cluster).items():  # the certificates, which must go before their folder does
        if name.startswith("_job_") and hasattr(file, "delete"):
            file.close()


def _checked(recipe: Mapping[str, Any]) -> tuple[str, int, dict[str, Any]]:
    for key in recipe.keys() - {"kind", "jobs", "options"}:
        raise InputError(f"The cluster file has an unknown key {key!r}. {suggest(key, ['kind', 'jobs', 'options'])}")
    kind = str(recipe.get("kind", "")).strip().lower()
    jobs = recipe.get("jobs", 1)
    options = recipe.get("options", {})
    if kind not in JOB_QUEUES:
        raise InputError(f"The cluster file's kind = {kind!r} is unknown. {suggest(kind, JOB_QUEUES)}")
    if type(jobs) is not int or jobs < 1:
        raise InputError(f"The cluster file's jobs = {jobs!r} must be a whole number from 1.")
    if not isinstance(options, dict):
        raise InputError("The cluster file's options must be a table: [options].")
    return kind, jobs, dict(options)
