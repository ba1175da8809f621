"""A study's folder ``paper``, in which the author's changes to the manuscript are never lost."""

import hashlib
import re
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

PAPER = "paper"
MANUSCRIPT = f"{PAPER}/manuscript.docx"
_OWN_FIGURE = re.compile(rf"{PAPER}/figure_\d+_\w+\.(pdf|png)")


def seal(archive: zipfile.ZipFile) -> bytes:
    """The comment that marks a document as nccsf wrote it. Any change to a part changes it."""
    parts = repr([(it.filename, it.CRC) for it in archive.infolist()])
    return b"nccsf " + hashlib.sha256(parts.encode()).hexdigest().encode()


def set_aside_if_edited(folder: Path) -> None:
    """Give the manuscript another name, unless it is as nccsf wrote it."""
    path = folder / MANUSCRIPT
    if not path.is_file():
        return
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        if archive.comment == seal(archive):
            return
    kept = path.with_stem(f"manuscript_edited_{hashlib.sha256(path.read_bytes()).hexdigest()[:8]}")
    path.replace(kept)
    print(f"Note: {path} had been edited, and is kept as {kept.name}.", file=sys.stderr)


def is_generated(name: str) -> bool:
    """Whether a file, named from the study's folder, is one that a run writes there."""
    return name == MANUSCRIPT or bool(_OWN_FIGURE.fullmatch(name))


def clear_paper(folder: Path) -> None:
    """Remove what an earlier run wrote there, and nothing else."""
    set_aside_if_edited(folder)
    for path in (folder / PAPER).glob("*"):
        if is_generated(f"{PAPER}/{path.name}"):
            path.unlink()
