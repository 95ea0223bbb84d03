"""Open a table of any format as rows of text."""

from mggm._files.source import ZIP, Source, blocks, decode
from mggm._files.table.parquet import columnar_sheet, is_columnar
from mggm._files.table.rows import Sheet, split_text
from mggm._files.table.workbook import read_zip
from mggm._user import terms


def no_sheet(source: Source) -> None:
    if source.sheet is not None:
        raise source.error(
            f"this is not a workbook; leave out {terms.argument(source.sheet_argument)}"
        )


def load_sheet(source: Source) -> Sheet:
    """Return the rows of any table."""
    if is_columnar(source):
        no_sheet(source)
        return columnar_sheet(source)
    content: Sheet | bytes = b"".join(blocks(source))
    for _ in range(2):  # a workbook may itself be inside an archive
        if isinstance(content, bytes) and content.startswith(ZIP):
            content = read_zip(source, content)
    if isinstance(content, Sheet):
        return content
    no_sheet(source)
    text = decode(source, content)
    del content
    return split_text(source, text)
