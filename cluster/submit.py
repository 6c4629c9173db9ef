"""Run distdecomp as a Ray job: ship the code and the model, follow the log, and bring the results back.

    python cluster/submit.py --address http://HEAD:8265 --out runs/storm problem.path=models/storm

All other arguments go to distdecomp. Ctrl-C stops the job, which still returns its result and checkpoint.
"""

import argparse
import base64
import io
import json
import os
import shlex
import shutil
import signal
import sys
import tarfile
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module, metadata
from pathlib import Path

from entry import MARK
from ray.job_submission import JobSubmissionClient

from distdecomp.command.arguments import INPUTS, Override, parse, unquoted
from distdecomp.command.campaign import read_campaign
from distdecomp.command.combinations import combinations
from distdecomp.errors import InputError
from distdecomp.formats.locate import model_files


class Parcel:
    """The job's working folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._places: dict[str, str] = {}
        for package in ("distdecomp", "distdecomp.conf"):
            source = Path(str(import_module(package).__file__)).parent
            ignore = shutil.ignore_patterns("__pycache__")
            shutil.copytree(source, folder / package.replace(".", "/"), ignore=ignore, dirs_exist_ok=True)
        shutil.copy(Path(__file__).with_name("entry.py"), folder)

    def add(self, given: str) -> str:
        """Copy a file or folder, and return its path in the job."""
        if "://" in given or given == "null":
            return given
        path, place = Path(os.path.expanduser(unquoted(given))), Path("inputs", str(len(self._places)))
        if given not in self._places:
            place /= path.resolve().name
            if path.is_dir():
                shutil.copytree(path, self.folder / place)
            else:
                files = model_files(path)
                place = place.parent / "model" if len(files) > 1 else place
                home = self.folder / (place if len(files) > 1 else place.parent)
                home.mkdir(parents=True)
                for file in files:
                    shutil.copy(file, home)
            self._places[given] = str(place)
        return self._places[given]

    def words(self, overrides: Sequence[Override], many: bool) -> list[str]:
        words = []
        for override in overrides:
            if override.key in INPUTS:
                paths = [run[0].text for run in combinations([override])] if many else [override.text]
                override = replace(override, text=",".join(map(self.add, paths)))
            words.append(str(override))
        return words

    def command(self, words: Sequence[str]) -> list[str]:
        arguments = parse(words)
        flags = dict(arguments.flags)
        if "--config-dir" in flags:
            flags["--config-dir"] = self.add(flags["--config-dir"])
        if "--campaign" in flags:
            lines = [shlex.join(self.words(line, True)) for line in read_campaign(flags["--campaign"])]
            (self.folder / "campaign.yaml").write_text(json.dumps({"runs": lines}))
            flags["--campaign"] = "campaign.yaml"
        many = bool({"--multirun", "--campaign"} & set(flags))
        return [*(f"{flag}={value}" for flag, value in flags.items()), *self.words(arguments.overrides, many)]


def follow(client: JobSubmissionClient, job: str) -> str:
    """Print the log until the job ends, and return it. Ray's own tail can wait for ever on a finished job."""
    signal.signal(signal.SIGINT, lambda *_: client.stop_job(job))
    shown = 0
    while True:
        began, ended = time.monotonic(), client.get_job_status(job).is_terminal()
        log = client.get_job_logs(job)
        lines = log.splitlines() if ended else log.split("\n")[:-1]
        for line in lines[shown:]:
            if not line.startswith(MARK):
                print(line, flush=True)
        if ended:
            return log
        shown = max(shown, len(lines))
        time.sleep(max(0.5, 10 * (time.monotonic() - began)))


def collect(log: str, out: Path) -> int:
    """Unpack the files at the end of the job's log, and return its exit code."""
    lines = [line.removeprefix(MARK) for line in log.splitlines() if line.startswith(MARK)]
    if not lines or not lines[-1].startswith("exit "):
        print("The job ended without sending its results.", file=sys.stderr)
        return 1
    with tarfile.open(fileobj=io.BytesIO(base64.b64decode("".join(lines[:-1])))) as archive:
        if archive.getnames():
            archive.extractall(out, filter="data")
            print(f"The results are in {out}")
    return int(lines[-1].split()[1])


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("--address", required=True, help="the dashboard of the cluster's head")
    parser.add_argument(
        "--out", type=Path, required=True, help="a new folder on this machine for the results"
    )
    parser.add_argument(
        "--install", action="store_true", help="have Ray install the dependencies on the nodes"
    )
    args, words = parser.parse_known_args()
    if args.out.exists() and (args.out.is_file() or any(args.out.iterdir())):
        parser.error(f"{args.out} is not empty. Choose another --out.")
    with tempfile.TemporaryDirectory() as folder:
        try:
            command = Parcel(Path(folder)).command(words)
            client = JobSubmissionClient(args.address)
        except (InputError, OSError) as error:
            parser.exit(2, f"{error}\n")
        environment: dict = {"working_dir": folder, "env_vars": {"RAY_JOB_STOP_WAIT_TIME_S": "120"}}
        if args.install:
            needs = metadata.requires("distdecomp") or []
            environment["pip"] = [
                need for need in needs if "extra ==" not in need and not need.startswith("ray")
            ]
        job = client.submit_job(
            entrypoint=shlex.join(["exec", "python", "entry.py", *command]), runtime_env=environment
        )
    print(f"Submitted {job}", flush=True)
    return collect(follow(client, job), args.out)


if __name__ == "__main__":
    sys.exit(main())
