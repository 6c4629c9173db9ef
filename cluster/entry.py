"""The job that submit.py starts. The Jobs API returns only a log, so the results go at the end of that."""

import base64
import io
import os
import sys
import tarfile
import tempfile
from pathlib import Path

MARK = "distdecomp-results: "


def main() -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from distdecomp.cli import execute

    packed = io.BytesIO()
    with tempfile.TemporaryDirectory() as out:
        code = execute([f"out={out}", "engine.address=auto", *sys.argv[1:]])
        with tarfile.open(fileobj=packed, mode="w:gz") as archive:
            for path in Path(out).iterdir():
                archive.add(path, path.name)
    text = base64.b64encode(packed.getvalue()).decode()
    sys.stderr.flush()
    for start in range(0, len(text), 16_000):
        print(MARK + text[start : start + 16_000])
    print(f"{MARK}exit {code}", flush=True)
    return code


if __name__ == "__main__":
    sys.exit(main())
