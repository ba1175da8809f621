"""Reading a user's table from any supported file."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from nccsf.data import binary, spreadsheets
from nccsf.data.columns import typed
from nccsf.data.limits import check_size
from nccsf.data.names import listed
from nccsf.data.options import ReadOptions, option
from nccsf.data.table import Table
from nccsf.data.text import read_text
from nccsf.errors import InputError

Reader = Callable[[Path, ReadOptions], Table]
_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# Files are known by their first bytes, because names mislead: many an .xls is text.
_FORMATS: tuple[tuple[tuple[bytes, ...], str, Reader], ...] = (
    ((b"PAR1",), "Parquet", binary.read_parquet),
    ((b"PK\x03\x04",), "Excel", spreadsheets.read_xlsx),
    ((b"\xd0\xcf\x11\xe0",), "Excel", spreadsheets.read_xls),
    ((b"$FL2", b"$FL3"), "SPSS", binary.read_spss),
    ((b"HEADER RECORD*******LIB",), "SAS transport", binary.read_xport),
    ((bytes(12) + b"\xc2\xea\x81\x60",), "SAS", binary.read_sas),
    (
        (b"<stata_dta>", *(bytes([v, order, 1]) for v in range(104, 116) for order in (1, 2))),
        "Stata",
        binary.read_stata,
    ),
    (
        (b"RDX2", b"RDX3", b"RDA2\n", b"RDA3\n", b"X\n\0\0", b"A\n2\n", b"A\n3\n"),
        "R",
        binary.read_r,
    ),
)


def read_table(path: Path, options: ReadOptions | None = None) -> Table:
    """The file's table, with every column as numbers or as text.

    Whatever the file leaves open raises an InputError that names the option which settles it.
    """
    options = options or ReadOptions()
    return typed(read_cells(path, options), options)


def read_cells(path: Path, options: ReadOptions) -> Table:
    """The file's header and cells as they are, with every column still there."""
    path = Path(path)
    try:
        check_size(size=path.stat().st_size)
        with tempfile.TemporaryDirectory() as scratch:
            table = _read(_unpacked(path, Path(scratch) / "table"), options)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    if not len(table.frame):
        raise InputError(f"{path.name} has a header but no rows.")
    return table


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(32)


def _read(path: Path, options: ReadOptions) -> Table:
    start = _start(path)
    kind, reader = next(
        ((kind, reader) for marks, kind, reader in _FORMATS if start.startswith(marks)),
        ("text", read_text),
    )
    applies = {
        "sheet": ("Excel", "R"),
        "delimiter": ("text",),
        "fill_short_rows": ("text", "Excel"),
        "header_row": ("text", "Excel"),
    }
    for key, kinds in applies.items():
        if getattr(options, key) and kind not in kinds:
            raise InputError(f"{option(key)} does not apply to {kind} files.")
    if reader is read_text:
        return reader(path, options)
    try:
        return reader(path, options)
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise InputError(
            f"This {kind} file cannot be read; it may be cut short, damaged or protected by a "
            f"password. Save it again, or as CSV. ({error})"
        ) from None


def _unpacked(path: Path, scratch: Path) -> Path:
    start = _start(path)
    try:
        for mark, opener in _COMPRESSED.items():
            if start.startswith(mark):
                with opener(path, "rb") as packed:
                    return _copy(packed, scratch)
        if start.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(path) as archive:
                check_size(size=sum(member.file_size for member in archive.infolist()) // 4)
                if member := _only_member(archive):
                    with archive.open(member) as packed:
                        return _copy(packed, scratch)
    except (
        EOFError,
        OSError,
        RuntimeError,
        lzma.LZMAError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(
            f"The file cannot be unpacked; it may be cut short or damaged. Copy it again. ({error})"
        ) from None
    return path


def _only_member(archive: zipfile.ZipFile) -> str | None:
    """The one file in an archive; None for an Excel workbook, which is an archive too."""
    names = [name for name in archive.namelist() if not name.endswith("/")]
    names = [name for name in names if not name.startswith("__MACOSX/")]
    if "[Content_Types].xml" in names:
        return None
    if "content.xml" in names:
        raise InputError("OpenDocument sheets are not read. Save the sheet as .xlsx or CSV.")
    if len(names) != 1:
        raise InputError(f"The archive holds {listed(names)}. Unpack it and name one file.")
    return names[0]


def _copy(packed: IO[bytes], scratch: Path) -> Path:
    with scratch.open("wb") as plain:
        while block := packed.read(1 << 22):
            plain.write(block)
            check_size(size=plain.tell())
    return scratch
