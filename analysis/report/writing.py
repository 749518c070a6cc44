"""A document as a file. Each format's library is imported only when it is asked for."""

from pathlib import Path

from analysis.report.document import Document
from sweep.files import check_ending, write_whole

ENDINGS = (".html", ".htm", ".docx")


def as_bytes(document: Document, ending: str) -> bytes:
    if ending == ".docx":
        from analysis.report.word import word_file

        return word_file(document)
    from analysis.report.html import page

    return page(document).encode(errors="replace")


def save(document: Document, path: Path) -> None:
    content = as_bytes(document, check_ending(path, *ENDINGS))
    write_whole(path, lambda partial: partial.write_bytes(content))
