"""Turn a file's bytes into text, however it was saved."""

import codecs
import gzip
import io
import re
import unicodedata
import zlib
from pathlib import Path
from typing import BinaryIO

from distdecomp.errors import InputError
from distdecomp.size_limits import MOST_TEXT_BYTES, check_unpacked_size

# The UTF-32 marks come first because one of them begins with a UTF-16 mark.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
PROBE = 4096
GZIP_MARK = b"\x1f\x8b"
GZIP_WINDOW = 16 + zlib.MAX_WBITS  # tells zlib to check gzip's header and trailer
PIECE_BYTES = 1 << 16
UNMEASURED_BYTES = 1 << 28  # the most that is kept of a gzipped file whose size is not yet known
# Windows' western code page has printable characters where Latin-1 has control codes.
WINDOWS = {code: bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(0x80, 0xA0)}


def read_text(path: Path) -> str:
    """Return the text of a plain or gzipped file, with "\\n" between lines. Refuse an empty or binary one."""
    text = _decode(path, _read_bytes(path)).rstrip("\x00\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = text.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ").replace("\u2212", "-")
        text = unicodedata.normalize("NFC", text)  # macOS may store an accent apart from its letter
    control = CONTROL.search(text, 0, PROBE)
    at = control.start() if control else text.find("\x00")
    if at >= 0:
        raise InputError.at(path, text.count("\n", 0, at) + 1, "this is binary data. Give a text file.")
    if not text or text.isspace():
        raise InputError.at(path, 1, "the file is empty. Copy or export it again.")
    return text


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            stream = file if file.seekable() else io.BytesIO(file.read())  # a pipe can be read only once
            is_packed = stream.read(len(GZIP_MARK)) == GZIP_MARK
            stream.seek(0)
            if not is_packed:
                return stream.read()
            return _unpacked_at_once(stream) or _unpacked_in_pieces(path, stream)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError.at(path, None, "the gzip data is cut off or damaged. Copy the file again.") from None
    except OSError as error:
        raise InputError.at(path, None, f"cannot be read: {error.strerror}.") from None


def _unpacked_at_once(stream: BinaryIO) -> bytes | None:
    """Unpack the usual file, of one member and moderate size, in the fastest way. Return None for others."""
    if stream.seek(0, io.SEEK_END) > UNMEASURED_BYTES:
        return None
    stream.seek(0)
    packed = stream.read()
    stated_size = int.from_bytes(packed[-4:], "little")
    if stated_size > UNMEASURED_BYTES:
        return None
    member = zlib.decompressobj(GZIP_WINDOW)
    data = member.decompress(packed, max_length=stated_size + 1)
    return data if member.eof and not member.unused_data else None


def _unpacked_in_pieces(path: Path, stream: BinaryIO) -> bytes:
    """Unpack gzip data. The rest of a very large file is first only measured, and then unpacked again.

    The size that the file states is not trusted: it is that of the last member, and wraps at 4 GiB.
    """
    stream.seek(0)
    with gzip.GzipFile(fileobj=stream, mode="rb") as file:
        pieces, size = [], 0
        while piece := file.read(PIECE_BYTES):
            size += len(piece)
            check_unpacked_size(path, size, MOST_TEXT_BYTES)
            if size <= UNMEASURED_BYTES:
                pieces.append(piece)
        if size > UNMEASURED_BYTES:
            file.seek(sum(map(len, pieces)))
            pieces.append(file.read())
        return b"".join(pieces)


def _decode(path: Path, data: bytes) -> str:
    encoding = _wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if not encoding:
            return data.removeprefix(codecs.BOM_UTF8).decode("latin-1").translate(WINDOWS)
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = f"the {encoding.upper()} text is cut off or holds binary data. Save it again as UTF-8."
        raise InputError.at(path, line, cause) from None


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[:PROBE:2], data[1:PROBE:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return None
