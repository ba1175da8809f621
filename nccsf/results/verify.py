"""Comparing two result folders, to show that a rerun gave the same results."""

import csv
import io
import json
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nccsf.core.errors import InputError
from nccsf.results.schema import WORK

MOST_SHOWN = 10
# Below this, a relative tolerance would call the rounding error of an exact zero a difference.
NEGLIGIBLE = 1e-12
NUMBER = re.compile(r"[-−]?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
EMBEDDED_FILE = re.compile(r"base64,[A-Za-z0-9+/=]+")
PRINTED = (".md", ".tex", ".html")
DRAWN = (".png", ".pdf", ".svg", ".docx")
PROVENANCE_CAUSES = {
    "inputs": "the input data differ",
    "config": "the settings differ",
    "seeds": "the seeds differ",
    "packages": "the software versions differ",
    "commit": "the code differs",
}


def compare(a: str | os.PathLike[str], b: str | os.PathLike[str], rtol: float = 0.0) -> list[str]:
    """One line for each difference between two folders of a study, or of several.

    With `rtol` 0 every byte counts. Otherwise, for results from other hardware, numbers may differ
    by that share, printed ones also by one in their last digit, and a study's figures may differ
    if numbers in its tables do. Whole numbers in tables, such as counts, must always be equal.
    Hidden files, and the folder of caches and logs, are passed over.
    """
    if not 0 <= rtol < 1:
        raise InputError(f"The tolerance must be at least 0 and below 1, not {rtol}.")
    first, second = Path(a), Path(b)
    in_first, in_second = _result_files(first), _result_files(second)
    if first.samefile(second):
        raise InputError(f"{first} and {second} are the same folder. Give two runs to compare.")
    lines = [f"{name}: only in {first}" for name in sorted(in_first - in_second)]
    lines += [f"{name}: only in {second}" for name in sorted(in_second - in_first)]
    changed = [n for n in sorted(in_first & in_second) if _read(first / n) != _read(second / n)]
    moved = {name.parent.parent for name in changed if name.suffix == ".csv"}
    for name in changed:
        if rtol and name.suffix in DRAWN and name.parent.parent in moved:
            continue
        found = list(_differences(name, _read(first / name), _read(second / name), rtol))
        if not found and not rtol:
            found = ["the values are equal but are written differently"]
        lines += [f"{name}: {difference}" for difference in found[:MOST_SHOWN]]
        if len(found) > MOST_SHOWN:
            lines.append(f"{name}: and {len(found) - MOST_SHOWN} more differences")
    return lines


def _result_files(folder: Path) -> set[Path]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder.")
    if not any(folder.glob("tables/*.csv")) and not any(folder.glob("*/tables/*.csv")):
        raise InputError(
            f"{folder} holds no results: there is no tables/*.csv in it or in a study folder "
            "just below it."
        )
    names = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        folders[:] = [name for name in folders if name[0] != "." and name != WORK]
        names |= {Path(parent, name).relative_to(folder) for name in files if name[0] != "."}
    return names


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _differences(name: Path, a: bytes, b: bytes, rtol: float) -> Iterator[str]:
    try:
        if name.suffix == ".csv":
            # What is printed about a patient's row would end up in a terminal or a log.
            private = name.parent.name == "patients"
            yield from _table_differences(a.decode(), b.decode(), rtol, private)
        elif name.suffix == ".json":
            causes = PROVENANCE_CAUSES if name.name == "provenance.json" else {}
            for keys, difference in _json_differences(json.loads(a), json.loads(b), rtol):
                cause = f" ({causes[keys[0]]})" if keys and keys[0] in causes else ""
                yield f"{'.'.join(keys)}: {difference}{cause}"
        elif name.suffix in PRINTED:
            yield from _text_differences(a.decode(), b.decode(), rtol)
        else:
            yield "the contents differ"
    except (ValueError, csv.Error):
        yield "the contents differ, and one of the files cannot be read"


def _close(a: str, b: str, rtol: float, slack: float = NEGLIGIBLE) -> bool:
    if a == b:
        return True
    if not (rtol and NUMBER.fullmatch(a) and NUMBER.fullmatch(b)):
        return False
    if a.isdigit() and b.isdigit():
        return False
    x, y = float(a.replace("−", "-")), float(b.replace("−", "-"))
    return math.isclose(x, y, rel_tol=rtol, abs_tol=slack)


def _table_differences(a: str, b: str, rtol: float, private: bool) -> Iterator[str]:
    (header, *rows), (other_header, *other_rows) = (
        list(csv.reader(io.StringIO(text, newline=""))) for text in (a, b)
    )
    if header != other_header:
        odd = [
            column for column in header + other_header if (header + other_header).count(column) < 2
        ]
        yield f"columns in only one table: {', '.join(odd)}" if odd else "the column order differs"
        return
    if len(rows) != len(other_rows):
        yield f"{len(rows)} rows against {len(other_rows)}"
        return
    for number, (row, other) in enumerate(zip(rows, other_rows, strict=True), 1):
        words = [cell for cell in row if cell and not NUMBER.fullmatch(cell) and len(cell) < 40]
        label = f" ({', '.join(words[:6])})" if words and not private else ""
        for column, x, y in zip(header, row, other, strict=True):
            if not _close(x, y, rtol):
                values = "differs" if private else f"{x or 'empty'} against {y or 'empty'}"
                yield f"row {number}{label}, column {column}: {values}"


def _json_differences(
    a: Any, b: Any, rtol: float, keys: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], str]]:
    if isinstance(a, list) and isinstance(b, list):
        a, b = dict(enumerate(a)), dict(enumerate(b))
    if isinstance(a, dict) and isinstance(b, dict):
        for key in a | b:
            below = (*keys, str(key))
            if key in a and key in b:
                yield from _json_differences(a[key], b[key], rtol, below)
            else:
                yield below, f"only in the {'first' if key in a else 'second'}"
        return
    x, y = json.dumps(a, ensure_ascii=False), json.dumps(b, ensure_ascii=False)
    # A setting is not a result: it does not depend on the hardware.
    if not _close(x, y, 0 if keys[:1] == ("config",) else rtol):
        yield keys, f"{x[:80]} against {y[:80]}"


def _text_differences(a: str, b: str, rtol: float) -> Iterator[str]:
    """The first line that differs; the tables and figures say the rest."""
    if rtol:
        a, b = EMBEDDED_FILE.sub("", a), EMBEDDED_FILE.sub("", b)
    lines, other_lines = a.splitlines(), b.splitlines()
    for number, (x, y) in enumerate(zip(lines, other_lines, strict=False), 1):
        if x != y and not (rtol and _same_when_printed(x, y, rtol)):
            yield f"differs from line {number}"
            return
    if len(lines) != len(other_lines):
        yield f"{len(lines)} lines against {len(other_lines)}"


def _same_when_printed(a: str, b: str, rtol: float) -> bool:
    if NUMBER.sub("#", a).split() != NUMBER.sub("#", b).split():
        return False
    for x, y in zip(NUMBER.findall(a), NUMBER.findall(b), strict=True):
        digits, _, exponent = x.partition("e")
        last_digit = 10.0 ** (min(int(exponent or 0), 300) - len(digits.partition(".")[2]))
        if not _close(x, y, rtol, slack=1.001 * last_digit):
            return False
    return True
