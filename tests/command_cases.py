"""What the tests of the command line share."""

import json
from pathlib import Path


def result(folder):
    return json.loads(Path(folder, "result.json").read_text())
