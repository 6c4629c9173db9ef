"""Print the seconds and bounds of an iterations.parquet as JSON: `python history.py FILE`.

It is a process of its own because pyarrow is large, and a child's peak memory starts at its parent's.
"""

import json
import sys

from pyarrow.parquet import read_table

if __name__ == "__main__":
    print(json.dumps(read_table(sys.argv[1], columns=["seconds", "bound"]).to_pydict()))
