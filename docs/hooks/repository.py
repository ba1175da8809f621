"""Give each file that a page links to outside docs/ a page, so that the site stands alone."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parents[2]
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)#\s]+")
PICTURES = (".png", ".svg")


def on_files(files: Files, config: MkDocsConfig) -> None:
    waiting = [(page, ROOT / "docs" / page.src_uri) for page in files.documentation_pages()]

    def relinked(page: File, source: Path) -> str:
        def link(match: re.Match[str]) -> str:
            target = (source.parent / match[0]).resolve()
            if not target.exists() or not target.is_relative_to(ROOT):
                return match[0]  # MkDocs reports it.
            uri = uri_of(target)
            if uri not in files.src_uris:
                file = File.generated(
                    config, uri, content=shown(target), inclusion=InclusionLevel.NOT_IN_NAV
                )
                files.append(file)
                if target.suffix == ".md":
                    waiting.append((file, target))
            return posixpath.relpath(uri, posixpath.dirname(page.src_uri) or ".")

        return LINK.sub(link, page.content_string)

    while waiting:
        page, source = waiting.pop()
        page.content_string = relinked(page, source)


def uri_of(path: Path) -> str:
    if path.is_relative_to(ROOT / "docs"):
        return path.relative_to(ROOT / "docs").as_posix()
    suffix = "" if path.suffix in (".md", *PICTURES) else ".md"
    return f"repository/{path.relative_to(ROOT).as_posix()}{suffix}"


def shown(path: Path) -> bytes:
    if path.suffix in (".md", *PICTURES):
        return path.read_bytes()
    text = f"# `{path.relative_to(ROOT).as_posix()}`\n"
    for file in [path] if path.is_file() else sorted(filter(Path.is_file, path.iterdir())):
        heading = f"\n## `{file.name}`\n" if path.is_dir() else ""
        text += f"{heading}\n````{file.suffix[1:]}\n{file.read_text(encoding='utf-8')}````\n"
    return text.encode()
