"""The command line: run what the arguments ask for, and turn the ending into an exit code."""

import gc
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import count

import yaml

from distdecomp import __version__
from distdecomp.command.arguments import Override, parse, sweep
from distdecomp.command.config import Run, prepare
from distdecomp.command.help import help_text
from distdecomp.errors import InputError, SolverError
from distdecomp.settings import configuration

FAILED, BAD_INPUT, NO_OPTIMUM, INTERRUPTED = 1, 2, 3, 130
_CODES = {"infeasible": NO_OPTIMUM, "unbounded": NO_OPTIMUM, "interrupted": INTERRUPTED}


def main() -> int:
    """Set up the process, and run its arguments."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage, and neither does the interpreter's exit need a collection.
    gc.set_threshold(50_000)
    code = execute(sys.argv[1:])
    gc.freeze()
    try:
        print(end="", flush=True)
    except OSError:  # the reader of a pipe has gone, and Python would complain of it on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return code


def execute(words: Sequence[str]) -> int:
    """Run a command line, and return its exit code."""
    return _guarded(partial(_dispatch, words))


def _dispatch(words: Sequence[str]) -> int:
    arguments = parse(words)
    flags = arguments.flags
    if "--help" in flags or "--version" in flags:
        _say(help_text() if "--help" in flags else f"distdecomp {__version__}")
        return 0
    cases = sweep(arguments.overrides) if "--multirun" in flags else [arguments.overrides]
    runs = [prepare(case, flags.get("--config-dir")) for case in cases]
    if "--cfg" in flags:
        configs = [run.origin | configuration(run.options) for run in runs]
        _say(yaml.safe_dump_all(configs, sort_keys=False, allow_unicode=True).rstrip())
        return 0
    with _folder(runs[0].options.out) as out:
        return _sweep(runs, cases, out) if "--multirun" in flags else _solve(runs[0], out)


def _solve(run: Run, out: str) -> int:
    from distdecomp.driver import drive

    result = drive(run.load, replace(run.options, out=out), run.origin, run.task())
    code = _CODES.get(result.status, 0)
    if code == NO_OPTIMUM and not (run.options.verbose and sys.stdout.isatty()):
        _complain(f"{result.status}: {result.reason}" if result.reason else result.status)
    return code


def _sweep(runs: Sequence[Run], cases: Sequence[Sequence[Override]], out: str) -> int:
    """Solve each run in turn. Only an interruption stops the rest, and the first failure gives the code."""
    from distdecomp.output.folder import require_free

    folders = [os.path.join(run.options.out or out, str(number)) for number, run in enumerate(runs)]
    for run, folder in zip(runs, folders, strict=True):
        require_free(folder, run.options.overwrite)
    codes = []
    for run, case, folder in zip(runs, cases, folders, strict=True):
        if run.options.verbose:
            varied = " ".join(str(o) for o in case if any(o not in other for other in cases))
            _say(f"\n=== {folder}: {varied}")
        codes.append(_guarded(partial(_solve, run, folder)))
        if codes[-1] == INTERRUPTED:
            return INTERRUPTED
    if failed := [folder for folder, code in zip(folders, codes, strict=True) if code]:
        _complain(f"{len(failed)} of {len(runs)} runs did not succeed: {', '.join(failed)}")
    return next(filter(None, codes), 0)


@contextmanager
def _folder(out: str | None) -> Iterator[str]:
    """Yield `out`, or else a new folder under runs/, which is removed again if it stays empty."""
    if out is not None:
        yield out
        return
    made = [] if os.path.lexists("runs") else ["runs"]
    stamp = os.path.join("runs", time.strftime("%Y-%m-%d_%H-%M-%S"))
    try:
        os.makedirs("runs", exist_ok=True)
        for attempt in count(1):
            fresh = stamp if attempt == 1 else f"{stamp}_{attempt}"
            with suppress(FileExistsError):
                os.mkdir(fresh)
                break
    except OSError as error:
        raise InputError.at(
            "runs", None, f"cannot hold the run ({error.strerror}). Set out=FOLDER."
        ) from None
    try:
        yield fresh
    finally:
        with suppress(OSError):
            for folder in (fresh, *made):
                os.rmdir(folder)


def _guarded(action: Callable[[], int]) -> int:
    """Return the action's exit code. Only a fault in distdecomp itself shows a traceback."""
    try:
        return action()
    except InputError as error:
        _complain(str(error))
        return BAD_INPUT
    except KeyboardInterrupt:
        _complain("aborted.")
        return INTERRUPTED
    except (SolverError, OSError) as error:
        _complain(str(error))
    except MemoryError:
        _complain("out of memory. Use fewer workers, or solve a sample with problem.samples=N.")
    except Exception:
        sys.excepthook(*sys.exc_info())
    return FAILED


def _say(text: str) -> None:
    with suppress(OSError, UnicodeError):
        print(text, flush=True)


def _complain(message: str) -> None:
    print(f"distdecomp: {message}", file=sys.stderr)
