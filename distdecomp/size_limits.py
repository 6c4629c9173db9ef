"""The largest inputs that are taken. Each is far above real use, and docs/limits.md states it.

Beyond them a run would fill the memory or never begin, so it is refused at once with an `InputError`.
"""

from os import PathLike

from distdecomp.errors import InputError

MOST_TEXT_BYTES = 1_000_000_000  # of a gzipped file, unpacked. To read text takes many times its size.
MOST_ARRAY_BYTES = 4_000_000_000  # of a Parquet file or a compressed NumPy archive, unpacked
MOST_NESTING = 100  # lists and objects within each other, in JSON and YAML
MOST_STAGES = 10_000
MOST_RUNS = 100_000  # of one sweep or campaign


def check_unpacked_size(place: str | PathLike[str], size: int, most: int) -> None:
    """Refuse a compressed file that unpacks to `size` bytes, if that is more than `most`."""
    if size > most:
        cause = f"unpacks to more than {most / 1e9:g} GB, which is the limit"
        raise InputError.at(place, None, f"{cause}. Check that it is the right file.")
