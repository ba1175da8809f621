"""A Word document from the blocks of a page, with the same bytes for the same content."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_COLOR_INDEX
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

from nccsf.files import atomic_path
from nccsf.report.figures.style import SavedFigure
from nccsf.report.writers.columns import fitted_parts
from nccsf.report.writers.html import Aside, Block, Bullets, Callout, Heading, Lead, Section
from nccsf.report.writers.tables import DisplayTable
from nccsf.results.paper import seal

# A4. What fits between its margins fits on US Letter too.
_PAGE, _MARGIN, _TALLEST = (Mm(210), Mm(297)), Mm(22), Mm(200)
_TEXT_WIDTH = _PAGE[0] - 2 * _MARGIN
_TABLE_POINTS = 8
#: A table with no more rows than this is not parted between pages.
_SHORT_TABLE = 18
_FOR_AUTHOR = re.compile(r"(\[Author: [^\]]*\])")
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_NOTICE = RGBColor(0x8A, 0x3B, 0x00)
# Points of type, of space before and of space after.
_STYLES = {
    "Normal": (10, 0, 7),
    "Title": (17, 0, 10),
    "Heading 1": (13, 16, 6),
    "Heading 2": (11, 12, 4),
    "Caption": (9, 8, 4),
    "Header": (8, 0, 0),
    "Footer": (8, 0, 0),
    "Table Text": (_TABLE_POINTS, 1.5, 1.5),
    "Note": (8, 4, 10),
}


def for_author(what: str) -> str:
    """A gap that only the author can fill, which the document highlights."""
    return f"[Author: {what}]"


def write_document(path: Path, title: str, sections: Sequence[Section], banner: str = "") -> None:
    """Write the sections that are not empty, with `banner` at the head of every page."""
    document = _blank(banner)
    properties = document.core_properties
    properties.title, properties.author, properties.comments = _clean(title)[:255], "", ""
    _write(document.add_paragraph(style="Title"), title)
    for section in (it for it in sections if it.blocks):
        if section.title:
            _write(document.add_paragraph(style="Heading 1"), section.title)
        for block in section.blocks:
            _add(document, block)
    dated = io.BytesIO()
    document.save(dated)
    with (
        zipfile.ZipFile(dated) as parts,
        atomic_path(path) as scratch,
        zipfile.ZipFile(scratch, "w") as archive,
    ):
        for name in parts.namelist():
            undated = zipfile.ZipInfo(name)
            undated.create_system = 0
            archive.writestr(undated, parts.read(name), zipfile.ZIP_DEFLATED)
        archive.comment = seal(archive)


def _element(tag: str, **attributes: object) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): str(it) for name, it in attributes.items()})


def _blank(banner: str) -> Any:
    document: Any = docx.Document()
    page = document.sections[0]
    page.page_width, page.page_height = _PAGE
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = _MARGIN
    for name, (size, before, after) in _STYLES.items():
        if name not in document.styles:
            added = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
            added.base_style = document.styles["Normal"]
        style = document.styles[name]
        # The template's theme fonts would win over a font that is named.
        for own in style.element.xpath("w:rPr/w:rFonts | w:pPr/w:pBdr"):
            own.getparent().remove(own)
        style.font.name, style.font.size = "Arial", Pt(size)
        style.font.color.rgb = _NOTICE if name == "Header" else RGBColor(0, 0, 0)
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after = Pt(before), Pt(after)
        spacing.line_spacing = 1.15 if name == "Normal" else 1.0
    document.styles["Caption"].font.bold = False
    # The template is that of Word 2010, which later versions open with features turned off.
    for mode in document.settings.element.xpath("//*[@w:name='compatibilityMode']"):
        mode.set(qn("w:val"), "15")
    _write(page.header.paragraphs[0], banner, bold=True)
    footer = page.footer.paragraphs[0]
    footer.alignment, number = WD_ALIGN_PARAGRAPH.CENTER, _element("fldSimple", instr="PAGE")
    number.append(footer.add_run("1").element)
    footer._p.append(number)
    return document


def _clean(text: str) -> str:
    return _NOT_XML.sub("\ufffd", re.sub(r"[^\S\xa0]+", " ", text))


def _write(paragraph: Any, text: str, bold: bool = False) -> Any:
    for part in filter(None, _FOR_AUTHOR.split(_clean(text))):
        run = paragraph.add_run(part)
        if bold:
            run.bold = True
        if _FOR_AUTHOR.fullmatch(part):
            run.font.highlight_color = WD_COLOR_INDEX.YELLOW
    return paragraph


def _caption(document: Any, text: str) -> Any:
    """Its number, which ends at the first full stop, is bold."""
    number, stop, rest = text.partition(". ")
    return _write(_write(document.add_paragraph(style="Caption"), number + stop, bold=True), rest)


def _add(document: Any, block: Block) -> None:
    match block:
        case str():
            _write(document.add_paragraph(), block)
        case Lead():
            _write(_write(document.add_paragraph(), f"{block.opening} ", bold=True), block.text)
        case Heading():
            _write(document.add_paragraph(style="Heading 2"), block.text)
        case Aside():
            _write(document.add_paragraph(style="Note"), block.text)
        case Bullets():
            for item in block.items:
                _write(document.add_paragraph(style="List Bullet"), item)
        case Callout():
            for run in _write(document.add_paragraph(), block.title, bold=True).runs:
                run.font.color.rgb = _NOTICE
            for inner in block.blocks:
                _add(document, inner)
        case SavedFigure():
            _add_figure(document, block)
        case DisplayTable():
            _add_table(document, block)
        case _:
            raise TypeError(f"A document cannot hold a {type(block).__name__}.")


def _add_figure(document: Any, figure: SavedFigure) -> None:
    paragraph = document.add_paragraph()
    paragraph.alignment, paragraph.paragraph_format.keep_with_next = WD_ALIGN_PARAGRAPH.CENTER, True
    picture = paragraph.add_run().add_picture(io.BytesIO(figure.png))
    scale = min(1, _TEXT_WIDTH / picture.width, _TALLEST / picture.height)
    picture.width, picture.height = int(scale * picture.width), int(scale * picture.height)
    picture._inline.docPr.set("descr", _clean(figure.alt or figure.caption))
    spacing = _caption(document, figure.caption).paragraph_format
    spacing.space_before, spacing.space_after, spacing.keep_together = Pt(0), Pt(12), True


def _add_table(document: Any, table: DisplayTable) -> None:
    """One that is too wide for the page goes on below, with its labels repeated."""
    parts = fitted_parts(table, _TEXT_WIDTH / Pt(1), _TABLE_POINTS)
    for place, (part, widths) in enumerate(parts):
        caption = f"{table.caption.partition('. ')[0]}. Continued." if place else table.caption
        _caption(document, caption).paragraph_format.keep_with_next = True
        _add_grid(document, part, widths)
    _write(document.add_paragraph(style="Note"), table.note)


def _add_grid(document: Any, table: DisplayTable, widths: Sequence[float]) -> None:
    grid, numeric = document.add_table(0, len(widths)), table.numeric
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Pt(width)
    heads, body = list(_head_rows(table)), [[(it, 1) for it in row] for row in table.rows]
    style, is_prose = document.styles["Table Text"].style_id, not any(numeric)
    is_whole, last = len(body) <= _SHORT_TABLE and not is_prose, len(heads) + len(body) - 1
    for place, spans in enumerate(heads + body):
        row, is_head, is_group = grid.add_row(), place < len(heads), place < len(heads) - 1
        row._tr.get_or_add_trPr().extend(map(_element, ["cantSplit", *["tblHeader"] * is_head]))
        cells, start = row.cells, 0
        for text, span in spans:
            cell = cells[start].merge(cells[start + span - 1]) if span > 1 else cells[start]
            is_ruled = place == last or is_prose or (is_head and bool(text or not is_group))
            _rule(cell, ["top"] * (place == 0) + ["bottom"] * is_ruled)
            text = text.replace("(n = ", "(n\xa0=\xa0")
            paragraph = _write(cell.paragraphs[0], text, bold=is_head or (is_prose and not start))
            # Looking the style up by its name, cell by cell, would take most of the time.
            paragraph._p.style = style
            if is_group or numeric[start]:
                centred, right = WD_ALIGN_PARAGRAPH.CENTER, WD_ALIGN_PARAGRAPH.RIGHT
                paragraph.alignment = centred if is_group else right
            if is_head or is_whole or place == last:
                paragraph.paragraph_format.keep_with_next = True
            start += span
    # A label stands beside the rows below it that have none.
    for above, below in pairwise(row.tc_lst[0] for row in grid._tbl.tr_lst[len(heads) :]):
        if not below.p_lst[0].r_lst:
            above.vMerge, below.vMerge = above.vMerge or "restart", "continue"


def _head_rows(table: DisplayTable) -> Iterator[list[tuple[str, int]]]:
    if table.groups:
        yield table.groups
    yield [(name, 1) for name in table.header]


def _rule(cell: Any, sides: list[str]) -> None:
    if sides:
        borders = _element("tcBorders")
        borders.extend(_element(side, val="single", sz=4, color="555555") for side in sides)
        cell._tc.get_or_add_tcPr().append(borders)
