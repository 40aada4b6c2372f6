"""Reads the text files under a folder, whatever their names and encodings."""

import codecs
import fnmatch
import os
import stat
from collections import defaultdict
from collections.abc import Iterator, Sequence

MAX_BYTES = 16 * 1024 * 1024
SAMPLE_BYTES = 8192

# UTF-32's marks come first, since its little-endian one starts with UTF-16's.
BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
CONTROLS = frozenset(map(chr, range(32))) - frozenset("\b\t\n\v\f\r\x1a\x1b")


class UnusableError(Exception):
    """A file gives no text; the message says why."""


def printable(path: str) -> str:
    """Spells a path on one line, with escapes for control characters and bytes not in UTF-8."""
    text = os.fsencode(path).decode("utf-8", "backslashreplace")
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def marked_encoding(data: bytes) -> str | None:
    """Returns the encoding that a byte-order mark, or the pattern of zero bytes, gives away."""
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Spaces and line ends, at the least, have a zero high byte in UTF-16.
    even, odd = (data[start:SAMPLE_BYTES:2].count(0) for start in (0, 1))
    if (
        len(data) % 2 == 0
        and max(even, odd) > 10 * min(even, odd) + min(len(data), SAMPLE_BYTES) / 40
    ):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(data: bytes, legacy_encoding: str) -> tuple[str, bool]:
    """Returns the text, and whether it was read in the legacy encoding."""
    encoding = marked_encoding(data)
    text = data.decode(encoding or "utf-8", "replace")
    # UTF-8 with a few damaged bytes has more good characters outside ASCII than bad ones.
    damaged = text.count("\ufffd")
    legacy = not encoding and 2 * damaged > len(text) - len(text.encode("ascii", "ignore"))
    if legacy:
        text = data.decode(legacy_encoding, "replace")

    sample = text[:SAMPLE_BYTES]
    if sum(c in CONTROLS for c in sample) > 1 + len(sample) / 100:
        raise UnusableError("binary")
    text = text.replace("\0", "")
    if not text.strip():
        raise UnusableError("empty")
    return text, legacy


def read_bytes(path: str) -> bytes:
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise UnusableError("not a regular file")
        if status.st_size > MAX_BYTES:
            raise UnusableError(f"larger than {MAX_BYTES >> 20} MB")
        with open(path, "rb") as file:
            return file.read(MAX_BYTES)
    except OSError as error:
        raise UnusableError("unreadable") from error


class TextFiles:
    """Yields (printable path, text), and keeps the paths that it skipped or had to guess at."""

    def __init__(self, folders: Sequence[str], patterns: Sequence[str], legacy_encoding: str):
        self.folders = folders
        self.patterns = patterns
        self.legacy_encoding = legacy_encoding
        self.skipped: dict[str, list[str]] = defaultdict(list)
        self.legacy: list[str] = []

    def paths(self) -> Iterator[str]:
        def skip_folder(error: OSError) -> None:
            self.skipped["unreadable"].append(printable(error.filename))

        for top in self.folders:
            for folder, subfolders, names in os.walk(top, onerror=skip_folder):
                subfolders[:] = sorted(name for name in subfolders if name != ".git")
                for name in sorted(names):
                    if any(fnmatch.fnmatch(name, pattern) for pattern in self.patterns):
                        yield os.path.join(folder, name)

    def __iter__(self) -> Iterator[tuple[str, str]]:
        for path in self.paths():
            name = printable(path)
            try:
                text, legacy = decode(read_bytes(path), self.legacy_encoding)
            except UnusableError as reason:
                self.skipped[str(reason)].append(name)
                continue
            if legacy:
                self.legacy.append(name)
            yield name, text
