"""The folder of a run. Its files appear whole, and result.json appears last."""

import errno
import json
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, BinaryIO, Self, TextIO

import yaml

from distdecomp.errors import InputError
from distdecomp.output.result import FORMAT_VERSION, HISTORY_COLUMNS, Result, scalars

RESULT, LOG = "result.json", "run.log"
TABLES: dict[str, Callable[[Result], dict[str, tuple[type, list[Any]]]]] = {
    "solution.parquet": lambda result: {
        "variable": (str, list(result.solution)),
        "value": (float, list(result.solution.values())),
    },
    "iterations.parquet": lambda result: {
        name: (kind, [row[name] for row in result.history]) for name, kind in HISTORY_COLUMNS.items()
    },
}
POLICY = "policy.npz"
OPTIONAL = ("nodes.parquet", "simulation.parquet", POLICY)
FILES = (*TABLES, *OPTIONAL, "config.yaml", LOG, RESULT)  # in the order they appear


def require_free(out: str, overwrite: bool) -> None:
    """Refuse a folder in which a run would replace something unasked."""
    path = Path(os.path.expanduser(out))
    for name in reversed(FILES):
        if os.path.isdir(path / name):
            raise InputError.at(path / name, None, "is a folder, where a file must go. Choose another out.")
        if not overwrite and os.path.lexists(path / name):
            raise InputError.at(
                path, None, f"already holds {name}. Choose another out, or set overwrite=true."
            )


class RunFolder:
    """Claims a folder on entry. An earlier result in it stays whole until `save` has a new one ready."""

    log: TextIO

    def __init__(self, out: str, overwrite: bool) -> None:
        if "://" in out:
            raise InputError.at(out, None, "is a URL. Give a folder on this machine as out.")
        self.path = Path(os.path.expanduser(out))
        self._overwrite = overwrite
        self._home = self.path.absolute()
        self._made = list(takewhile(lambda p: not os.path.lexists(p), [self._home, *self._home.parents]))

    def __enter__(self) -> Self:
        require_free(str(self.path), self._overwrite)
        try:
            self._home.mkdir(parents=True, exist_ok=True)
            self.log = self._partial(LOG).open("a", buffering=1, encoding="utf-8", errors="backslashreplace")
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError.at(
                self.path, None, f"cannot hold the run ({cause}). Choose another out."
            ) from None
        if not _lock(self.log):
            self.log.close()
            raise InputError.at(self.path, None, "is in use by another run. Choose another out.")
        self.log.truncate(0)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        """Leave nothing behind after a user's mistake, and the partial log after a failure."""
        worthless = isinstance(error, InputError) or not os.fstat(self.log.fileno()).st_size
        with suppress(OSError):
            self.log.close()
        if error is None:
            return
        with suppress(OSError):
            for name in FILES:
                if name != LOG or worthless:
                    self._partial(name).unlink(missing_ok=True)
            for folder in self._made:
                folder.rmdir()

    def save(self, result: Result, configuration: Mapping[str, Any], policy: bytes | None = None) -> None:
        import pyarrow.parquet  # slow to import

        from distdecomp.output.parquet import write_table

        for name, columns in TABLES.items():
            with self._partial(name).open("wb") as file:
                write_table(file, columns(result))
                _sync(file)
        for name, table in result.tables.items():
            with self._partial(f"{name}.parquet").open("wb") as file:
                pyarrow.parquet.write_table(table, file)
                _sync(file)
        written = {f"{name}.parquet" for name in result.tables} | ({POLICY} if policy else set())
        texts = {
            "config.yaml": f"# format_version: {FORMAT_VERSION}\n"
            + yaml.safe_dump(dict(configuration), sort_keys=False, allow_unicode=True),
            RESULT: json.dumps(scalars(result), indent=2, allow_nan=False) + "\n",
        }
        for name, data in (
            {name: text.encode() for name, text in texts.items()} | ({POLICY: policy} if policy else {})
        ).items():
            with self._partial(name).open("wb") as file:
                file.write(data)
                _sync(file)
        (self._home / RESULT).unlink(missing_ok=True)  # never an old result beside new tables
        for name in FILES:
            if name in OPTIONAL and name not in written:
                (self._home / name).unlink(missing_ok=True)
            else:
                self._partial(name).replace(self._home / name)

    def _partial(self, name: str) -> Path:
        return self._home / f"{name}.partial"


def _sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def _lock(file: TextIO) -> bool:
    """Hold `file` until it closes, and say if nobody else does. Some file systems have no locks."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno != errno.EWOULDBLOCK
    return True
