"""A folder of small files that appear whole: on this machine, or at any URI that pyarrow can write."""

import os
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path

from distdecomp.errors import InputError

PARTIAL = ".partial"


class Store(ABC):
    place: str

    @abstractmethod
    def kind(self, name: str) -> str:
        """Return "file" or "folder", or "" if there is nothing of this name."""

    @abstractmethod
    def _read(self, name: str) -> bytes: ...

    @abstractmethod
    def stage(self, name: str, data: bytes) -> None:
        """Write a file under a name of its own, for `publish`."""

    @abstractmethod
    def publish(self, name: str) -> None: ...

    @abstractmethod
    def remove(self, name: str) -> None:
        """Remove a file, if it is there."""

    def read(self, name: str) -> bytes | None:
        try:
            return self._read(name) if self.kind(name) == "file" else None
        except OSError as error:
            raise InputError.at(
                f"{self.place}/{name}", None, f"cannot be read: {error.strerror or error}."
            ) from None

    def write(self, name: str, data: bytes) -> None:
        """Replace a file. If that fails, as on a full disk, the earlier one stays."""
        try:
            self.stage(name, data)
            self.publish(name)
        except OSError:
            with suppress(OSError):
                self.remove(name + PARTIAL)
            raise


class LocalStore(Store):
    def __init__(self, place: str) -> None:
        self.place = os.path.normpath(os.path.expanduser(place))
        self.home = Path(self.place).absolute()

    def kind(self, name: str) -> str:
        return "folder" if os.path.isdir(self.home / name) else "file" * os.path.lexists(self.home / name)

    def _read(self, name: str) -> bytes:
        return (self.home / name).read_bytes()

    def stage(self, name: str, data: bytes) -> None:
        self.home.mkdir(parents=True, exist_ok=True)
        with (self.home / (name + PARTIAL)).open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())

    def publish(self, name: str) -> None:
        (self.home / (name + PARTIAL)).replace(self.home / name)

    def remove(self, name: str) -> None:
        (self.home / name).unlink(missing_ok=True)


class RemoteStore(Store):
    def __init__(self, place: str) -> None:
        import pyarrow.fs

        self.place = place.partition("?")[0].rstrip("/")  # the options of a URI may hold secrets
        try:
            self._system, self._root = pyarrow.fs.FileSystem.from_uri(place)
        except (pyarrow.ArrowException, OSError, ValueError, ImportError) as error:
            raise InputError.at(self.place, None, f"is not a URI that pyarrow can open ({error}).") from None

    def kind(self, name: str) -> str:
        found = self._system.get_file_info(f"{self._root}/{name}").type.name
        return {"File": "file", "Directory": "folder"}.get(found, "")

    def _read(self, name: str) -> bytes:
        with self._system.open_input_stream(f"{self._root}/{name}") as file:
            return file.read()

    def stage(self, name: str, data: bytes) -> None:
        self._system.create_dir(self._root)
        with self._system.open_output_stream(f"{self._root}/{name}{PARTIAL}") as file:
            file.write(data)

    def publish(self, name: str) -> None:
        self._system.move(f"{self._root}/{name}{PARTIAL}", f"{self._root}/{name}")

    def remove(self, name: str) -> None:
        if self.kind(name):
            self._system.delete_file(f"{self._root}/{name}")


def open_store(place: str) -> Store:
    return RemoteStore(place) if "://" in place else LocalStore(place)


def inside(place: str, name: str) -> str:
    """Return the place of a subfolder."""
    folder, mark, options = place.partition("?") if "://" in place else (place, "", "")
    return os.path.join(folder, name) + mark + options
