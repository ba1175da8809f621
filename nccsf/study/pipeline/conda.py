"""The rules' conda environment for a project folder, which has no checkout to install from."""

import base64
import hashlib
import zipfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

import yaml

from nccsf.resources import bundled_root
from nccsf.study.pipeline.hashing import PACKAGE

_ENVIRONMENT = Path("workflow/envs/nccsf.yaml")
_LOCK = "requirements/run.lock"
_BUNDLED = ("Snakefile", "workflow", "profiles", "config", "data_manifests", _LOCK)
_HEADER = """\
# The pinned dependencies, and the copy of nccsf that made this project. From the project's folder:
#   conda env create --file workflow/envs/nccsf.yaml
# pip starts two folders down: here, or in .snakemake/conda when Snakemake makes the environment.
"""


def write_environment(project: Path) -> None:
    """Write the project's conda file, and beside it a wheel of this nccsf for it to install.

    No index holds nccsf, and what it was installed from may be gone or out of a node's reach.
    """
    environment = yaml.safe_load((bundled_root() / _ENVIRONMENT).read_bytes())
    wheel = _write_wheel(project / _ENVIRONMENT.parent)
    pins = (bundled_root() / _LOCK).read_text(encoding="utf-8").splitlines()
    environment["dependencies"][-1]["pip"] = [*pins, f"../../workflow/envs/{wheel.name}"]
    text = _HEADER + yaml.safe_dump(environment, sort_keys=False, width=1000)
    (project / _ENVIRONMENT).write_text(text, encoding="utf-8", newline="\n")


def _write_wheel(folder: Path) -> Path:
    installed = metadata.distribution("nccsf")
    stem = f"nccsf-{installed.version}"
    files = dict(_files(PACKAGE, "nccsf"))
    for part in _BUNDLED:
        files.update(_files(bundled_root() / part, f"nccsf/bundled/{part}"))
    content = {name: path.read_bytes() for name, path in files.items()}
    for name in ("METADATA", "WHEEL", "entry_points.txt", "licenses/LICENSE"):
        if text := installed.read_text(name):
            content[f"{stem}.dist-info/{name}"] = text.encode()
    record = f"{stem}.dist-info/RECORD"
    lines = [f"{name},sha256={_digest(data)},{len(data)}\n" for name, data in content.items()]
    content[record] = "".join([*lines, f"{record},,\n"]).encode()

    folder.mkdir(parents=True, exist_ok=True)
    wheel = folder / f"{stem}-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        for name, data in content.items():
            entry = zipfile.ZipInfo(name)
            executable = files[name].stat().st_mode & 0o111 if name in files else 0
            entry.external_attr = (0o100644 | executable) << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return wheel


def _files(path: Path, name: str) -> Iterator[tuple[str, Path]]:
    if path.is_file():
        yield name, path
        return
    for child in sorted(path.iterdir()):
        if child.name != "__pycache__" and not child.name.startswith("."):
            yield from _files(child, f"{name}/{child.name}")


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
