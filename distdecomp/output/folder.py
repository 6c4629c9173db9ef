"""The folder of a run. Its files appear whole, and result.json appears last."""

import errno
import io
import json
import os
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from itertools import takewhile
from typing import Any, Self, TextIO

import yaml

from distdecomp.errors import InputError
from distdecomp.output import parquet
from distdecomp.output.result import HISTORY_COLUMNS, Result, scalars
from distdecomp.output.store import PARTIAL, LocalStore, Store, open_store
from distdecomp.output.version import FORMAT_VERSION

RESULT, LOG, POLICY, CHECKPOINT = "result.json", "run.log", "policy.npz", "checkpoint.npz"
REPORT = "report.html"
_TABLES: tuple[str, ...] = ("nodes", "simulation", "scenarios", "prices", "reduction", "convexified")
_TABLES += ("multipliers", "subgradients", "comparison", "fans")
OPTIONAL = (
    *(f"{name}.parquet" for name in _TABLES),
    "reduced.cor",
    "reduced.tim",
    "reduced.sto",
    POLICY,
    CHECKPOINT,
    REPORT,
)
# in the order they appear
FILES = ("solution.parquet", "iterations.parquet", *OPTIONAL, "config.yaml", LOG, RESULT)


def require_free(store: Store, overwrite: bool) -> None:
    """Refuse a folder in which a run would replace something unasked."""
    for name in reversed(FILES):
        if (kind := store.kind(name)) == "folder":
            raise InputError.at(
                f"{store.place}/{name}", None, "is a folder, where a file must go. Choose another out."
            )
        if kind and not overwrite:
            remedy = "Choose another out, set overwrite=true, or go on with resume set to the same folder."
            raise InputError.at(store.place, None, f"already holds {name}. {remedy}")


def _tables(result: Result) -> dict[str, bytes]:
    files = {f"{name}.parquet": io.BytesIO() for name in ("solution", "iterations", *result.tables)}
    solution = {"variable": (str, list(result.solution)), "value": (float, list(result.solution.values()))}
    parquet.write_table(files["solution.parquet"], solution)  # type: ignore[arg-type]
    history = {name: (kind, [row[name] for row in result.history]) for name, kind in HISTORY_COLUMNS.items()}
    parquet.write_table(files["iterations.parquet"], history)
    for name, table in result.tables.items():
        parquet.save_table(files[f"{name}.parquet"], table)
    return {name: file.getvalue() for name, file in files.items()}


class RunFolder:
    """Claims a folder on entry. An earlier result in it stays whole until `save` has a new one ready."""

    log: TextIO

    def __init__(self, out: str, overwrite: bool) -> None:
        self.store, self._overwrite = open_store(out), overwrite
        home = [self.store.home, *self.store.home.parents] if isinstance(self.store, LocalStore) else []
        self._made = list(takewhile(lambda folder: not os.path.lexists(folder), home))

    def __enter__(self) -> Self:
        store, text = self.store, {"encoding": "utf-8", "errors": "backslashreplace"}
        try:
            require_free(store, self._overwrite)
            if isinstance(store, LocalStore):
                store.home.mkdir(parents=True, exist_ok=True)
                self.log = (store.home / (LOG + PARTIAL)).open("a", buffering=1, **text)  # type: ignore[call-overload]
            else:
                store.stage(LOG, b"")
                self.log = tempfile.TemporaryFile("w+", **text)  # type: ignore[call-overload]
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror or error
            raise InputError.at(
                store.place, None, f"cannot hold the run ({cause}). Choose another out."
            ) from None
        if not _lock(self.log):
            self.log.close()
            raise InputError.at(store.place, None, "is in use by another run. Choose another out.")
        self.log.truncate(0)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        """Leave nothing behind after a user's mistake, and the partial log after a failure."""
        worthless = isinstance(error, InputError) or not os.fstat(self.log.fileno()).st_size
        with suppress(OSError):
            if error is not None:
                self._send_log()
        with suppress(OSError):
            self.log.close()
        if error is None:
            return
        with suppress(OSError):
            for name in FILES:
                if name != LOG or worthless:
                    self.store.remove(name + PARTIAL)
            for folder in self._made:
                folder.rmdir()

    def _send_log(self) -> None:
        if not isinstance(self.store, LocalStore):
            self.log.seek(0)
            self.store.stage(LOG, self.log.read().encode())

    def checkpoint(self, data: bytes) -> None:
        self.store.write(CHECKPOINT, data)
        self._send_log()

    def save(
        self, result: Result, configuration: Mapping[str, Any], further: Mapping[str, bytes] = {}
    ) -> None:
        """Write the result, and the `further` files by name."""
        config = yaml.safe_dump(dict(configuration), sort_keys=False, allow_unicode=True)
        files = _tables(result) | dict(further)
        files["config.yaml"] = f"# format_version: {FORMAT_VERSION}\n{config}".encode()
        files[RESULT] = (json.dumps(scalars(result), indent=2, allow_nan=False) + "\n").encode()
        for name, data in files.items():
            self.store.stage(name, data)
        self._send_log()
        self.store.remove(RESULT)  # never an old result beside new tables
        for name in FILES:
            (self.store.publish if name in files or name == LOG else self.store.remove)(name)


def _lock(file: TextIO) -> bool:
    """Hold `file` until it closes, and say if nobody else does. Some file systems have no locks."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno != errno.EWOULDBLOCK
    return True
