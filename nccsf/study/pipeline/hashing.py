"""What a rerun must compute again: a job is done if a file named by its `state` exists."""

import ast
import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from importlib import metadata
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[2]
# Reading a larger file on every start would be slow, so its size and date stand in for its content.
LARGEST_HASHED_BYTES = 64 * 2**20
NUMERICAL_PACKAGES = (
    *("numpy", "scipy", "pandas", "scikit-learn", "numba"),
    *("econml", "lifelines", "stochtree"),
)


def digest(*parts: object) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:12]


def state(*inputs: object, code: Sequence[str] = (), without: tuple[str, ...] = ()) -> str:
    """The hash of a job: its `inputs`, and any modules in `code` with the libraries' versions."""
    libraries = versions(*NUMERICAL_PACKAGES) if code else {}
    return digest(inputs, code_hash(*code, without=without), libraries)


def files_hash(paths: Iterable[Path]) -> str:
    """A hash of the files' content, wherever they are kept."""
    return digest([_file_state(Path(path)) for path in paths])


def _file_state(path: Path) -> object:
    if path.is_dir():
        return files_hash(sorted(file for file in path.rglob("*") if file.is_file()))
    if not path.exists():
        return None
    status = path.stat()
    if status.st_size > LARGEST_HASHED_BYTES:
        return status.st_size, int(status.st_mtime)
    return hashlib.sha256(path.read_bytes()).hexdigest()


@cache
def code_hash(*modules: str, without: tuple[str, ...] = ()) -> str:
    """A hash of these modules and of every nccsf module they import, found without importing.

    Modules and packages named in `without` are not followed.
    """
    found: set[Path] = set()
    waiting = list(modules)
    for module in modules:
        if _source(module) is None:
            raise ModuleNotFoundError(f"No module named {module!r}")
    while waiting:
        module = waiting.pop()
        path = _source(module)
        if path and path not in found and not any(_within(module, other) for other in without):
            found.add(path)
            waiting += _imports(path)
    return files_hash(sorted(found))


def _within(module: str, package: str) -> bool:
    return f"{module}.".startswith(f"{package}.")


def _source(module: str) -> Path | None:
    if not _within(module, "nccsf"):
        return None
    stem = PACKAGE.joinpath(*module.split(".")[1:])
    return next((p for p in (stem / "__init__.py", stem.with_suffix(".py")) if p.is_file()), None)


@cache
def _imports(path: Path) -> list[str]:
    source = path.read_text(encoding="utf-8")
    names: list[str] = []
    for node in _statements(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    if path.name == "__init__.py" and path.parent != PACKAGE and "import_module" in source:
        # A package that loads its modules by name may load any of them.
        package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
        names += [f"{package}.{module.stem}" for module in path.parent.glob("*.py")]
    return names


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Unlike `ast.walk` it passes over expressions, which hold no import."""
    yield node
    for field in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, field, ()):
            yield from _statements(child)


@cache
def versions(*packages: str) -> dict[str, str]:
    """The installed version of each package that is installed."""
    installed = {}
    for package in packages:
        try:
            installed[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return installed
