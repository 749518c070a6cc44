"""Bytes under keys, in a local folder or on S3. A key appears whole or not at all."""

import mmap
import os
import re
import shutil
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any

from sweep.errors import InputError, SweepError
from sweep.files import patiently

PARTIAL = ".partial-"
"""Starts the name of a local file that is still being written."""

_LARGE, _SECTOR = 2**21, 4096
_buffers = threading.local()

Location = str | os.PathLike[str]


class Folder:
    """A local folder. It holds only its absolute path, so it means the same place on a worker."""

    def __init__(self, location: str, label: str) -> None:
        self.location, self.label = location, label

    @contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except FileExistsError:
            raise
        except OSError as error:
            raise SweepError(f"Cannot {action} {self.label}: {error.strerror or error}.") from None

    def read(self, key: str) -> bytes | None:
        with self._explained(f"read {key} in"), suppress(FileNotFoundError, NotADirectoryError):
            return patiently(Path(self.location, key).read_bytes)
        return None

    def names(self, key: str = "") -> list[str]:
        with self._explained("list"), suppress(FileNotFoundError, NotADirectoryError):
            return os.listdir(Path(self.location, key))
        return []

    def write(self, key: str, data: bytes | memoryview, *, only_new: bool = False) -> None:
        """With `only_new`, raise FileExistsError and change nothing if the key is taken."""
        target = Path(self.location, key)
        with self._explained(f"write {key} in"):
            for last_try in (False, True):
                target.parent.mkdir(parents=True, exist_ok=True)
                partial = Path(self.location, PARTIAL + uuid.uuid4().hex)
                try:
                    if len(data) < _LARGE or not _write_direct(partial, data):
                        partial.write_bytes(data)
                    _publish(partial, target, only_new)
                    break
                except FileNotFoundError:  # another run finished, and tidied the partial file away
                    if last_try:
                        raise
                finally:
                    _remove(partial)

    def remove(self, key: str) -> None:
        with self._explained(f"remove {key} from"):
            _remove(Path(self.location, key))

    def is_file(self) -> bool:
        """Whether a file stands where the folder, or one above it, should be."""
        return not _existing(self.location).is_dir()

    def room(self, wanted: int) -> float:
        """The bytes that the folder can come to hold, or at least `wanted`: the free ones, and those it has."""
        free = shutil.disk_usage(_existing(self.location)).free
        if free < wanted:
            for path in Path(self.location).rglob("*"):
                with suppress(OSError):
                    free += path.stat().st_size
        return free


def _existing(location: str) -> Path:
    return next(path for path in (Path(location), *Path(location).parents) if os.path.lexists(path))


def _write_direct(path: Path, data: bytes | memoryview) -> bool:
    """Write past the page cache; False if that did not work, for the caller to write the usual way.

    Filling the cache can cost more than computing the values, and it counts against a job's memory limit.
    """
    if not hasattr(os, "O_DIRECT"):
        return False
    if not hasattr(_buffers, "aligned"):
        _buffers.aligned = memoryview(mmap.mmap(-1, _LARGE))
    try:
        with open(path, "wb", 0, opener=lambda name, flags: os.open(name, flags | os.O_DIRECT, 0o666)) as file:
            for start in range(0, len(data), _LARGE):
                piece = memoryview(data)[start : start + _LARGE]
                _buffers.aligned[: len(piece)] = piece
                size = len(piece) + -len(piece) % _SECTOR
                if file.write(_buffers.aligned[:size]) != size:
                    return False
            file.truncate(len(data))
    except OSError:
        return False
    return True


def _publish(partial: Path, target: Path, only_new: bool) -> None:
    if only_new:
        try:
            return os.link(partial, target)
        except OSError:  # taken, or a file system without hard links
            if target.exists():
                raise FileExistsError(target) from None
    return patiently(lambda: os.replace(partial, target))


def _remove(path: Path) -> None:
    patiently(lambda: path.unlink(missing_ok=True))


class Bucket(Folder):
    """A prefix on S3. Each process finds its own credentials, the usual AWS way; none pass through here."""

    @property
    def _files(self) -> Any:
        try:
            import s3fs
        except ImportError:
            raise InputError(f'{self.label} needs the s3 extra. Install "trialsweep[s3]".') from None
        return s3fs.S3FileSystem(use_listings_cache=False)

    @contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except (FileExistsError, SweepError):
            raise
        except Exception as error:  # only its kind: the text of a signature error can quote the key
            raise SweepError(
                f"Cannot {action} {self.label} ({type(error).__name__}). "
                "Check that the bucket exists, and the AWS credentials and endpoint in the environment."
            ) from None

    def read(self, key: str) -> bytes | None:
        with self._explained(f"read {key} in"), suppress(FileNotFoundError):
            return self._files.cat_file(f"{self.location}/{key}")
        return None

    def names(self, key: str = "") -> list[str]:
        with self._explained("list"), suppress(FileNotFoundError):
            prefix = f"{self.location}/{key}".removeprefix("s3://").rstrip("/")
            listed = [path.rstrip("/") for path in self._files.ls(prefix, detail=False)]
            # A console's "Create folder" leaves an empty object with the folder's own name.
            return [path.rpartition("/")[2] for path in listed if path != prefix]
        return []

    def write(self, key: str, data: bytes | memoryview, *, only_new: bool = False) -> None:
        with self._explained(f"write {key} in"):
            if only_new:
                self._create(key, bytes(data))
            else:
                self._files.pipe_file(f"{self.location}/{key}", bytes(data))

    def _create(self, key: str, data: bytes) -> None:
        """A conditional write. Some providers ignore the condition and some refuse it, so look first as well."""
        path = f"{self.location}/{key}"
        if self.read(key) is not None:
            raise FileExistsError(path)
        try:
            self._files.pipe_file(path, data, mode="create")
        except OSError as error:
            status = _http_status(error)
            if status in (HTTPStatus.PRECONDITION_FAILED, HTTPStatus.CONFLICT):
                raise FileExistsError(path) from None
            if status not in (HTTPStatus.NOT_IMPLEMENTED, HTTPStatus.BAD_REQUEST):
                raise
            if self.read(key) is not None:
                raise FileExistsError(path) from None
            self._files.pipe_file(path, data)

    def remove(self, key: str) -> None:
        with self._explained(f"remove {key} from"), suppress(FileNotFoundError):
            self._files.rm_file(f"{self.location}/{key}")

    def is_file(self) -> bool:
        with self._explained("reach"):
            if not self._files.isfile(self.location):
                return False
            content_type = self._files.info(self.location).get("ContentType") or ""
            return not content_type.startswith("application/x-directory")  # a folder's marker, as mounts write it

    def room(self, wanted: int) -> float:
        return float("inf")


def _http_status(error: OSError) -> int | None:
    """s3fs raises an OSError whose cause is botocore's error, which holds the response."""
    response = getattr(error.__cause__, "response", None) or {}
    return response.get("ResponseMetadata", {}).get("HTTPStatusCode")


def folder_at(location: Location) -> Folder:
    text = _with_url_restored(os.fspath(location))
    url = re.match(r"([a-zA-Z][\w+.:-]+)://", text)
    if not text:
        raise InputError("The store's path is empty. Give one such as results.zarr.")
    if url is None or url[1] == "file":
        return Folder(os.path.abspath(os.path.expanduser(text.removeprefix("file://"))), text)
    if url[1] != "s3":
        raise InputError(f"The store's URL starts with {url[0]}. Use a local path or s3://bucket/name.zarr.")
    return _bucket_at(text)


def _with_url_restored(text: str) -> str:
    """`Path("s3://bucket/name")` keeps only one of the two slashes, and on Windows turns them all round."""
    collapsed = re.fullmatch(r"(?i)(s3a?|gc?s|az|abfss?|https?|file):[/\\](?![/\\])(.*)", text)
    if collapsed is None:
        return text
    scheme = collapsed[1]
    rest = collapsed[2].replace("\\", "/")
    return f"file:///{rest}" if scheme == "file" else f"{scheme}://{rest}"


def _bucket_at(url: str) -> Bucket:
    if re.search("[@?]", url):  # not repeated in the message: it may hold a secret
        raise InputError(
            "The store's URL holds credentials or a query. Use s3://bucket/name.zarr, and put credentials in "
            "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY or an AWS profile."
        )
    bucket, _, prefix = url.removeprefix("s3://").partition("/")
    if not bucket:
        raise InputError(f"The store's URL {url} names no bucket. Use s3://bucket/name.zarr.")
    # s3fs can write a key that starts with a slash, but not list it. Slashes further in are part of the name.
    location = f"s3://{bucket}/{prefix.lstrip('/')}"
    return Bucket(location.rstrip("/"), url)
