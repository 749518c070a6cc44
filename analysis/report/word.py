"""A document as a Word file. It uses named styles, real tables and caption fields, so that a house style applies."""

import datetime
import io
import re
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.opc.packuri import PackURI
from docx.opc.part import Part
from docx.oxml import OxmlElement, parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Inches, Pt, RGBColor

from analysis.charts import paper
from analysis.report.document import Document, Heading, Paragraph, Picture, Table, numbered
from sweep.console import printable

_STYLES = {"body": "Body Text", "lead": "Lead", "note": "Note", "caution": "Caution", "quote": "Quote", "code": "Code"}
_PAGE_WIDTH = 8.5
_SVG_EXTENSION = "{96DAC541-7B7A-43D3-8B79-37D633B846F1}"
_SVG_NAMESPACE = "http://schemas.microsoft.com/office/drawing/2016/SVG/main"


def word_file(document: Document) -> bytes:
    word = _blank(document)
    word.add_paragraph(_text(document.title), "Title")
    word.add_paragraph(document.subtitle, "Subtitle")
    for block, number in numbered(document.blocks):
        match block:
            case Heading(text, level, starts_page):
                word.add_heading(_text(text), level).paragraph_format.page_break_before = starts_page or None
            case Paragraph(text, opening, kind):
                paragraph = word.add_paragraph(style=_STYLES[kind])
                if opening:
                    paragraph.add_run(_text(f"{opening} "), "Strong")
                paragraph.add_run(_text(text))
            case Table():
                _add_caption(word, "Table", number, block.caption).paragraph_format.keep_with_next = True
                _add_table(word, block)
            case Picture():
                _add_picture(word, block, number)
                _add_caption(word, "Figure", number, block.caption)
    file = io.BytesIO()
    word.save(file)
    return file.getvalue()


def _text(text: str) -> str:
    """Without the characters that XML cannot hold."""
    return re.sub("[\ud800-\udfff\ufffe\uffff]", "\ufffd", printable(text))


def _blank(document: Document) -> Any:
    word = docx.Document()
    about = word.core_properties
    about.title = _text(document.title)[:255]
    about.author = about.last_modified_by = about.comments = ""
    about.created = about.modified = datetime.datetime.now(datetime.UTC)
    (section,) = word.sections
    section.left_margin = section.right_margin = Inches((_PAGE_WIDTH - paper.WIDTH) / 2)
    section.top_margin = section.bottom_margin = Inches(0.9)
    footer = section.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _add_field(footer, "PAGE", "1")
    _add_styles(word.styles)
    return word


def _add_styles(styles: Any) -> None:
    def new(name: str, size: float, after: float, base: str = "Normal") -> Any:
        style = styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.base_style = styles[base]
        style.font.size = Pt(size)
        style.paragraph_format.space_after = Pt(after)
        return style

    styles["Normal"].font.name = "Arial"
    styles["Normal"].font.size = Pt(10)
    styles["Normal"].paragraph_format.line_spacing = 1.05
    styles["Title"].font.size = Pt(20)
    styles["Body Text"].paragraph_format.space_before = Pt(4)
    styles["Quote"].font.italic = False
    styles["Quote"].paragraph_format.left_indent = Inches(0.3)
    styles["Caption"].font.bold = False
    styles["Caption"].font.color.rgb = RGBColor(0x33, 0x33, 0x33)
    styles["Caption"].paragraph_format.space_before = Pt(8)
    styles["Caption"].paragraph_format.space_after = Pt(6)
    for name, fill in (("Lead", "F0F0F6"), ("Caution", "FDF3E1")):
        style = new(name, 10, 6)
        shading = parse_xml(f'<w:shd {nsdecls("w")} w:val="clear" w:color="auto" w:fill="{fill}"/>')
        style.element.get_or_add_pPr().insert(0, shading)
    new("Note", 9, 6).paragraph_format.space_before = Pt(4)
    new("Code", 8, 6).font.name = "Courier New"
    new("Figure", 10, 0).paragraph_format.keep_with_next = True
    styles["Figure"].paragraph_format.space_before = Pt(12)
    new("Table Text", 8.5, 1).paragraph_format.space_before = Pt(1)
    new("Table Number", 8.5, 1, "Table Text").paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT


def _add_field(paragraph: Any, instruction: str, shown: str) -> None:
    field = OxmlElement("w:fldSimple", {qn("w:instr"): instruction})
    field.append(paragraph.add_run(shown)._r)
    paragraph._p.append(field)


def _add_caption(word: Any, label: str, number: int, caption: str) -> Any:
    paragraph = word.add_paragraph(f"{label} ", "Caption")
    _add_field(paragraph, f" SEQ {label} \\* ARABIC ", str(number))
    paragraph.add_run(_text(f". {caption}"))
    return paragraph


def _column_widths(table: Table) -> list[float]:
    """In inches: a heading may break between words, and so may a long text."""
    needs = []
    for heading, *cells in zip(table.header, *table.rows, strict=True):
        longest_word = max(map(len, heading.split()), default=0)
        needs.append(3 + max(1.1 * longest_word, min(max(map(len, cells), default=0), 60)))
    return [paper.WIDTH * need / sum(needs) for need in needs]


def _add_table(word: Any, table: Table) -> None:
    widths = _column_widths(table)
    grid = word.add_table(rows=0, cols=len(widths), style="Table Grid")
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Inches(width)
    # Looking a style up by its name costs more than all else in a cell.
    text_style, number_style, bold = (word.styles[name].style_id for name in ("Table Text", "Table Number", "Strong"))
    for place, values in enumerate([table.header, *table.rows], -1):
        row = grid.add_row()
        row._tr.get_or_add_trPr().append(OxmlElement("w:cantSplit"))
        if place < 0:
            row._tr.trPr.append(OxmlElement("w:tblHeader"))
        for column, (cell, value) in enumerate(zip(row.cells, values, strict=True)):
            (paragraph,) = cell.paragraphs
            paragraph._p.style = text_style if column < table.text_columns else number_style
            if place < len(table.rows) - 1 < 25:
                paragraph.paragraph_format.keep_with_next = True
            run = paragraph.add_run(_text(value))
            if place < 0 or place in table.marked_rows:
                run._r.style = bold


def _add_picture(word: Any, picture: Picture, number: int) -> None:
    """As a vector figure, with pixels for programs that cannot draw one."""
    png, svg = paper.drawn(picture.figure, "png", "svg", titled=len(picture.figure) > 1)
    shape = word.add_paragraph(style="Figure").add_run().add_picture(io.BytesIO(png), width=Inches(paper.WIDTH))
    shape._inline.docPr.set("descr", _text(picture.caption))
    part = Part(PackURI(f"/word/media/figure{number}.svg"), "image/svg+xml", svg, word.part.package)
    link = word.part.relate_to(part, RELATIONSHIP_TYPE.IMAGE)
    extension = (
        f'<a:extLst {nsdecls("a", "r")}><a:ext uri="{_SVG_EXTENSION}">'
        f'<svg:svgBlip xmlns:svg="{_SVG_NAMESPACE}" r:embed="{link}"/></a:ext></a:extLst>'
    )
    (blip,) = shape._inline.xpath(".//a:blip")
    blip.append(parse_xml(extension))
