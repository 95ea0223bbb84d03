"""A file being read: its bytes within a size limit, its text, and what was assumed about it."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import IO, Any

from mggm._files.stated import Stated
from mggm._user import terms
from mggm._user.arguments import choice
from mggm._user.atomic import FilePath
from mggm._user.messages import some, warn

GIGABYTE = 10**9
MAX_GIGABYTES = 2.0
"""Holds 60,000 genes × 1,500 samples at full precision, and reads in about 10 GB of memory."""

_BLOCK = 2**20
_FORECAST_AFTER = 2**26
"""Bytes to unpack before trusting the compression ratio to forecast the whole size."""

_UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
}
DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
ZIP = b"PK\x03\x04"
HDF5 = b"\x89HDF", b"MuData (format"
# UTF-32 comes first because its mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TABLES = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as plain .xlsx",
    b"RDX": "an R workspace; save the one object with saveRDS",
    b"%PDF": "a PDF; export the table as CSV or TSV",
    b"<!doctype html": "a web page; download the table itself",
    b"<html": "a web page; download the table itself",
    b"<?xml": "an XML file; export the table as CSV or TSV or, from GEO, take the series matrix",
    b"%%MatrixMarket": "in Matrix Market format; name it matrix.mtx, with features.tsv and "
    "barcodes.tsv beside it",
}
_SOFT = re.compile(r'\s*"?\^(?:DATABASE|SERIES|PLATFORM|SAMPLE|DATASET|ANNOTATION)\b', re.I)


@dataclass(frozen=True)
class Source:
    """A file, how to read it, and the notes and warnings that reading it has given so far."""

    path: Path
    max_gigabytes: float
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    stated: Stated = field(default_factory=Stated)
    sheet_argument: str = "sheet"
    label: str | None = None
    """What messages call the file, where its name alone would not tell it from others."""
    stored: set[str] = field(default_factory=set)
    """The cells that the file holds as fractions, not as text: they need no decimal mark."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def _at(self, text: str, row: int | None, column: str | None) -> str:
        parts = [self.label or self.path.name, row and f"row {row}", column and f"column {column}"]
        return f"{', '.join(part for part in parts if part)}: {text}"

    def error(self, text: str, row: int | None = None, column: str | None = None) -> ValueError:
        return ValueError(self._at(text, row, column))

    def blame(self, cause: ValueError) -> ValueError:
        """Put the file's name before an error from code that knows of no files."""
        return type(cause)(self._at(str(cause), None, None))

    def note(self, text: str) -> None:
        self.notes.append(self._at(text, None, None))

    def warn(self, text: str, row: int | None = None, column: str | None = None) -> None:
        self.warnings.append(self._at(text, row, column))
        warn(self.warnings[-1])

    def check_size(self, size: float) -> None:
        if size > self.max_gigabytes * GIGABYTE:
            raise self.error(
                f"the content is over the size limit of {self.max_gigabytes:g} GB; "
                f"if you have the memory, raise {terms.argument('max_gigabytes')}"
            )

    def damaged(self, cause: Exception) -> ValueError:
        return self.error(f"the file is truncated or damaged ({cause}); copy or download it again")


def file_source(
    path: FilePath,
    max_gigabytes: float = MAX_GIGABYTES,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Source:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"expected the path of a file, not {type(path).__name__}")
    if not isinstance(max_gigabytes, Real) or not float(max_gigabytes) > 0:
        raise ValueError(
            f"{terms.argument('max_gigabytes')} must be a positive number, not {max_gigabytes!r}"
        )
    if decimal is not None:
        choice("decimal", decimal, (".", ","))
    if encoding is not None:
        try:
            codecs.lookup(encoding), "".encode(encoding)
        except LookupError:
            raise ValueError(
                f"{terms.setting('encoding', encoding)} is unknown; use one such as cp1252"
            ) from None
    file = Path(path).expanduser()
    file = file.resolve() if file.name in {"", ".."} else file  # messages go by the name
    return Source(file, float(max_gigabytes), sheet, encoding, decimal)


def first_bytes(source: Source) -> bytes:
    """Check that the file is there and not too large, and return the bytes that show its type."""
    if source.path.is_dir():
        raise IsADirectoryError(f"{source.path} is a folder; name a file in it")
    if not source.path.exists():
        raise FileNotFoundError(f"there is no file {source.path}; check the path")
    if not source.path.is_file():
        raise source.error("this is a pipe or a device; save the table to a file first")
    with source.path.open("rb") as file:
        start = file.read(16)
    if not start.startswith(HDF5):  # its reader judges the parts that it loads
        source.check_size(source.path.stat().st_size)
    return start


@dataclass(frozen=True)
class _Sips:
    """Hand a file out in small parts, so that its position shows how much has been unpacked."""

    file: IO[bytes]
    size: int

    def read(self, wanted: int) -> bytes:
        return self.file.read(min(wanted, max(self.size // 1000, 16)))


def blocks(source: Source) -> Iterator[bytes]:
    """Yield the content, unpacked if need be, and stop as soon as it is sure to pass the limit."""
    start, size = first_bytes(source), source.path.stat().st_size
    unpack = next((opener for mark, opener in _UNPACKERS.items() if start.startswith(mark)), None)
    with source.path.open("rb") as file:
        if unpack is None:
            yield file.read()
            return
        total = 0
        try:
            with unpack(_Sips(file, size)) as stream:
                while block := stream.read(_BLOCK):
                    total += len(block)
                    forecast = total * size / file.tell() if total >= _FORECAST_AFTER else total
                    source.check_size(forecast)
                    yield block
        except DAMAGE as cause:
            raise source.damaged(cause) from None


def only_member(source: Source, archive: zipfile.ZipFile) -> bytes:
    """Return the one file of a zip archive."""
    names = [name for name in archive.namelist() if not re.search(r"^__MACOSX/|/$", name)]
    if "mimetype" in names:
        raise source.error("this is an OpenDocument file; save it as .xlsx or CSV")
    if len(names) != 1:
        raise source.error(f"the archive holds several files ({some(names)}); unpack it first")
    try:
        return archive.read(names[0])
    except (*DAMAGE, RuntimeError) as cause:  # zipfile's error for a password
        raise source.damaged(cause) from None


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that goes with every ASCII character.
    start = data[:1000]
    for encoding, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if zeros.count(0) > len(zeros) / 2 and start.count(0) < 0.6 * len(start):
            return encoding
    return None


def _row_at(text: str, position: int) -> int:
    return len(re.findall(r"\r\n?|\n", text[:position])) + 1


def _western_fallback(source: Source, data: bytes) -> str:
    """Read the bytes that aren't UTF-8 as Windows-1252, unless they look like another script."""
    text = data.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    # Western words rarely have three accents in a row, and five bytes have no meaning in 1252.
    if foreign := re.search("[\udc80-\udcff]{3}|[\udc81\udc8d\udc8f\udc90\udc9d]", text):
        raise source.error(
            "the text is neither UTF-8 nor Western European; save the file as UTF-8 or name its "
            f"code page, as in {terms.setting('encoding', 'cp1251')} (Cyrillic) or "
            f"{terms.setting('encoding', 'gbk')} (Chinese)",
            _row_at(text, foreign.start()),
        )
    first = next(stray.finditer(text)).start()
    text = stray.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252"), text)
    before = re.split(r'[\s,;"]', text[max(first - 20, 0) : first])[-1]
    after = re.split(r'[\s,;"]', text[first : first + 20])[0]
    source.warn(
        f"the text is not UTF-8, so it was read as Windows-1252, giving {before + after!r}; "
        f"if that is wrong, name the code page with {terms.argument('encoding')}",
        _row_at(text, first),
    )
    return text


def decode(source: Source, data: bytes) -> str:
    """Turn bytes into text. What the file itself marks wins over `source.encoding`."""
    for mark, what in _NOT_TABLES.items():
        # A gene can be called RDX; a workspace has a version number next.
        if data[: len(mark)].lower() == mark.lower() and (mark != b"RDX" or data[3:4].isdigit()):
            raise source.error(f"this is {what}")
    encoding = _marked_encoding(data)
    if encoding is None and not data.startswith(codecs.BOM_UTF8):
        encoding = source.encoding
    if encoding is None and b"\0" in data[:1000].rstrip(b"\0").partition(b"\n")[0]:
        raise source.error("this is a binary file, not a table; export it as CSV, TSV or .xlsx")
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as cause:
        if encoding is not None:
            raise source.error(
                f"the text is truncated or is not {encoding} ({cause}); save the file as UTF-8"
            ) from None
        text = _western_fallback(source, data)
    if (nul := text.find("\0")) >= 0:
        raise source.error(
            "there is a NUL byte, so the file is binary, truncated or damaged; export it again",
            _row_at(text, nul),
        )
    text = text.lstrip("\ufeff")
    if _SOFT.match(text):
        raise source.error(
            "this is in GEO's SOFT format, which mggm doesn't read; download the same study's "
            "series matrix file (GSE…_series_matrix.txt.gz)"
        )
    return text


def read_text(source: Source) -> str:
    return decode(source, b"".join(blocks(source)))
