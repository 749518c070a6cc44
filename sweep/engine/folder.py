"""Bytes under keys, in a local folder or on S3. A key appears whole or not at all."""

import mmap
import os
import re
import shutil
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sweep.errors import InputError, SweepError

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
            return Path(self.location, key).read_bytes()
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
                    partial.unlink(missing_ok=True)

    def remove(self, key: str) -> None:
        with self._explained(f"remove {key} from"):
            Path(self.location, key).unlink(missing_ok=True)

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
    return os.replace(partial, target)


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
            listed = self._files.ls(f"{self.location}/{key}".rstrip("/"), detail=False)
            return [path.rstrip("/").rpartition("/")[2] for path in listed]
        return []

    def write(self, key: str, data: bytes | memoryview, *, only_new: bool = False) -> None:
        with self._explained(f"write {key} in"):
            self._files.pipe_file(f"{self.location}/{key}", bytes(data), mode="create" if only_new else "overwrite")

    def remove(self, key: str) -> None:
        with self._explained(f"remove {key} from"), suppress(FileNotFoundError):
            self._files.rm_file(f"{self.location}/{key}")

    def is_file(self) -> bool:
        with self._explained("reach"):
            return bool(self._files.isfile(self.location))

    def room(self, wanted: int) -> float:
        return float("inf")


def folder_at(location: Location) -> Folder:
    text = os.fspath(location)
    url = re.match(r"([a-zA-Z][\w+.:-]+)://", text)
    if not text:
        raise InputError("The store's path is empty. Give one such as results.zarr.")
    if url is None or url[1] == "file":
        return Folder(os.path.abspath(os.path.expanduser(text.removeprefix("file://"))), text)
    if url[1] != "s3":
        raise InputError(f"The store's URL starts with {url[0]}. Use a local path or s3://bucket/name.zarr.")
    if re.search("[@?]", text):  # not repeated in the message: it may hold a secret
        raise InputError(
            "The store's URL holds credentials or a query. Use s3://bucket/name.zarr, and put credentials in "
            "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY or an AWS profile."
        )
    return Bucket(text.rstrip("/"), text)
