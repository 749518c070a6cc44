"""A cluster file, checked, and turned into dask-jobqueue's clusters and jobs.

dask-jobqueue pastes paths into a job's script as they are, and PBS starts that script in the home folder. So the paths
are made absolute and quoted here.
"""

import copy
import os
import re
import shlex
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sweep.engine.queues import QUEUES, Queue
from sweep.errors import InputError, suggest

LOOPBACK = "127.0.0.1"
_KEYS = ["kind", "jobs", "options"]
_OPTION_TYPES = {
    "interface": (str, "a name in quotes"),
    "local_directory": (str, "a path in quotes"),
    "log_directory": (str, "a path in quotes"),
    "shared_temp_directory": (str, "a path in quotes"),
    "scheduler_options": (dict, "a table"),
    "worker_extra_args": (list, "a list"),
}
# Dask's HTTP servers cannot be turned off, only kept on loopback.
_SCHEDULER_WITHOUT_HTTP = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
_WORKER_WITHOUT_HTTP = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]


@dataclass(frozen=True)
class Recipe:
    kind: str
    jobs: int
    options: Mapping[str, Any]

    @classmethod
    def of(cls, document: Mapping[str, Any]) -> "Recipe":
        for key in document.keys() - _KEYS:
            raise InputError(f"The cluster file has an unknown key {key!r}. {suggest(key, _KEYS)}")
        kind = str(document.get("kind", "")).strip().lower()
        if kind not in QUEUES:
            raise InputError(f"The cluster file's kind = {kind!r} is unknown. {suggest(kind, QUEUES)}")
        jobs = document.get("jobs", 1)
        _require_count("jobs", jobs)
        options = document.get("options", {})
        _check_options(options)
        return cls(kind, jobs, options)

    @property
    def queue(self) -> Queue:
        return QUEUES[self.kind]

    def start_cluster(self, certificates: str) -> Any:
        """A scheduler with no jobs yet. It leaves the workers' certificates in that folder."""
        try:
            import dask_jobqueue
        except ImportError:
            raise InputError('--cluster needs the cluster extra. Install "trialsweep[cluster]".') from None
        if not certificates.startswith(("~", "$")):  # those are for each machine to expand
            certificates = os.path.abspath(certificates)
        arguments = {"security": True, "silence_logs": "critical", **self.options}
        arguments |= self._network()
        arguments |= self._paths()
        arguments["shared_temp_directory"] = certificates
        arguments["n_workers"] = 0  # `jobs` says how many there are
        cluster_class = getattr(dask_jobqueue, self.queue.cluster_class)
        # In two steps, since a cluster that refuses its options has written its certificates already.
        cluster = cluster_class.__new__(cluster_class)
        try:
            cluster.__init__(**arguments)
        except (TypeError, ValueError, RuntimeError, OSError) as error:
            remove_certificates(cluster)
            raise InputError(f"The cluster file's options were refused by dask-jobqueue: {error}") from None
        return cluster

    def _configured(self, name: str) -> Any:
        """An option's value in Dask's own configuration."""
        import dask

        section = self.options.get("config_name", self.kind)
        return dask.config.get(f"jobqueue.{section}.{name}", None)

    def _setting(self, name: str) -> Any:
        return self.options.get(name, self._configured(name))

    def _network(self) -> dict[str, Any]:
        """Loopback, unless the recipe or Dask's configuration names an interface or a host."""
        scheduler = dict(self._configured("scheduler_options") or {})
        scheduler |= _SCHEDULER_WITHOUT_HTTP
        own = self.options.get("scheduler_options", {})
        if "interface" in self.options or own.keys() & {"interface", "host"}:  # the recipe has the last word
            scheduler.pop("interface", None)
            scheduler.pop("host", None)
        scheduler |= own
        worker = [*_WORKER_WITHOUT_HTTP, *self.options.get("worker_extra_args", [])]
        if not (self._setting("interface") or scheduler.get("interface") or scheduler.get("host")):
            scheduler["host"] = LOOPBACK
            if not any(str(word).startswith(("--interface", "--host")) for word in worker):
                worker += ["--host", LOOPBACK]
        return {"scheduler_options": scheduler, "worker_extra_args": worker}

    def _paths(self) -> dict[str, str]:
        paths = {}
        if self._setting("python") is None:  # one that is given may be a whole command
            paths["python"] = shlex.quote(sys.executable)
        if scratch := self._setting("local_directory"):
            paths["local_directory"] = _one_word(scratch)
        if logs := self._setting("log_directory"):  # every queue takes a relative one from where it was submitted
            paths["log_directory"] = os.path.expanduser(logs)
        return paths


def remove_certificates(cluster: Any) -> None:
    """They must go before their folder does, or Python prints a traceback for each as it exits."""
    for name, file in vars(cluster).items():
        if name.startswith("_job_") and hasattr(file, "delete"):
            file.close()


def new_job(cluster: Any, name: str) -> Any:
    """One of the cluster's jobs, not yet submitted."""
    options = dict(cluster.new_spec["options"])
    security = copy.copy(options["security"])
    for file in ("tls_ca_file", "tls_worker_cert", "tls_worker_key"):
        setattr(security, file, _one_word(getattr(security, file)))
    options["security"] = security
    address = cluster.scheduler.contact_address or cluster.scheduler.address
    job = cluster.job_cls(address, name=name, **options)
    if job.log_directory and " " in job.log_directory:
        log_directive = rf"^(#\S+ -[eo]) ({re.escape(job.log_directory)}/.*)$"
        job.job_header = re.sub(log_directive, r'\1 "\2"', job.job_header, flags=re.MULTILINE)
    return job


def _one_word(path: str) -> str:
    """A path that the job's shell will not split. It still expands `~` and variables, unless the path exists here."""
    if os.path.exists(path):
        return shlex.quote(path)
    if re.search(r"""["'\\(]""", path):  # written for the shell already
        return path
    return path.replace(" ", r"\ ")


def _require_count(field: str, value: Any) -> None:
    if type(value) is not int or value < 1:
        raise InputError(f"The cluster file's {field} = {value!r} must be a whole number from 1.")


def _check_options(options: Any) -> None:
    if not isinstance(options, dict):
        raise InputError("The cluster file's options must be a table: [options].")
    if "processes" in options:
        _require_count("options.processes", options["processes"])
    if options.get("security", True) is not True:
        raise InputError(
            f"The cluster file's options.security = {options['security']!r} is not possible: a run always uses TLS, "
            "with certificates of its own. Remove that line."
        )
    for name, (kind, description) in _OPTION_TYPES.items():
        if name in options and not isinstance(options[name], kind):
            raise InputError(f"The cluster file's options.{name} = {options[name]!r} must be {description}.")
