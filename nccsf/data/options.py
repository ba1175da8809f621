"""How to read a user's table. Each option is a YAML key, and a flag of ``nccsf fit``."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from nccsf.schema import Schema


def _as_text(value: Any) -> Any:
    # YAML reads an unquoted 2, yes or null as a number, a boolean or nothing.
    if value is None or isinstance(value, bool):
        return {None: "", True: "yes", False: "no"}[value]
    return str(value) if isinstance(value, int | float) else value


def as_many(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(as_many)]
RowNumber = Annotated[int, Field(ge=1)]


class ReadOptions(Schema):
    """Each option settles something that a file leaves open; see docs/file-formats.md."""

    sheet: Text | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header_row: RowNumber | None = None
    skip_rows: Annotated[tuple[RowNumber, ...], BeforeValidator(as_many)] = ()
    fill_short_rows: bool = False
    rename: dict[RowNumber, Text] = Field(default_factory=dict)
    columns: Texts = ()
    exclude: Texts = ()
    decimal: Literal[".", ","] | None = None
    missing: Texts = ()
    replace: dict[Text, dict[Text, Text]] = Field(default_factory=dict)
    detection_limit: Literal["limit", "half", "missing"] | None = None
    numeric: Texts = ()
    categorical: Texts = ()
    case_sensitive: Texts = ()


def option(key: str, value: str = "") -> str:
    """An option as a message names it, for users of the command line and of YAML alike."""
    return f"--{key.replace('_', '-')}{f' {value}' if value else ''} (YAML: {key})"
