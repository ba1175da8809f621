"""Moving a finished result into a folder that may hold an earlier one, and the user's own files."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nccsf.core.errors import STOP_SIGNALS, InputError
from nccsf.files import write_text
from nccsf.results.paper import MANUSCRIPT, PAPER, is_generated, set_aside_if_edited

#: Lists the files that nccsf wrote in a folder, which are the only ones it may replace or remove.
LIST = ".nccsf-files"
_PAGES = ("study.json", "provenance.json", "report.html")
_FOLDERS = ("tables", "figures", "patients", PAPER)


def check_destination(folder: Path, names: tuple[str, ...] = _PAGES) -> None:
    """Refuse to write `names` over files that are not nccsf's."""
    for path in (*(folder / name for name in _FOLDERS), folder, *folder.parents):
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file, and the results need a folder there.")
    ours = _written_earlier(folder)
    for name in names:
        if name not in ours and (folder / name).exists():
            raise InputError(
                f"{folder} holds {name}, which nccsf did not write and would replace. "
                "Move it, or choose another folder."
            )


def move_into_place(staged: Path, folder: Path) -> None:
    """The report goes first and comes back last, since it marks the folder as complete."""
    new = sorted(_result_files(staged), key=lambda name: (name == "report.html", name))
    check_destination(folder, tuple(name for name in new if name != MANUSCRIPT))
    set_aside_if_edited(folder)
    earlier = _written_earlier(folder)
    with uninterrupted():
        write_text(folder / LIST, "\n".join(sorted({*earlier, *new})) + "\n")
        for name in sorted(earlier, key=lambda name: name != "report.html"):
            (folder / name).unlink()
        for name in new:
            (folder / name).parent.mkdir(exist_ok=True)
            (staged / name).replace(folder / name)
        write_text(folder / LIST, "\n".join(sorted(new)) + "\n")


def _result_files(folder: Path) -> set[str]:
    paths = [folder / name for name in _PAGES]
    paths += [path for name in _FOLDERS for path in (folder / name).glob("*")]
    return {path.relative_to(folder).as_posix() for path in paths if path.is_file()}


def _written_earlier(folder: Path) -> set[str]:
    if (folder / LIST).is_file():
        return _result_files(folder) & set((folder / LIST).read_text("utf-8").splitlines())
    # The workflow keeps no list, since it owns its study folders outright.
    from_workflow = (folder / "figures" / ".snakemake_timestamp").exists()
    found = _result_files(folder) if from_workflow and (folder / "study.json").exists() else set()
    return {name for name in found if not name.startswith(PAPER) or is_generated(name)}


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back the signals that stop a run until the block ends."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, frame: received.append(number))
        for number in STOP_SIGNALS
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for pending in received:
            signal.raise_signal(pending)
