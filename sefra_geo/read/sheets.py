"""Raw rows and columns of text from CSV files, workbooks, Parquet files and zips of them."""

from __future__ import annotations

import csv
import datetime as dt
import functools
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .. import limits
from ..messages import InputError
from .files import PathLike, as_utf8, existing

Rows = list[list[str]]
HEAD_ROWS = 60  # the header must be among these
_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".xls", ".ods", ".parquet")
_SPLIT = "Split it, for example by year, and give the parts as a list."


@dataclass(frozen=True)
class Sheet:
    """One table's worth of cells, read only when asked for.

    ``head`` gives the first rows once for each plausible separator. ``body`` gives chosen columns
    of all the rows after a header, keeping blank rows so that row numbers stay true.
    """

    name: str
    title: str
    head: Callable[[], dict[str, Rows]]
    body: Callable[[str, int, list[int]], list[pa.ChunkedArray]]


def open_sheets(source: PathLike | pd.DataFrame) -> list[Sheet]:
    """Every table in a file, whose format is told from its content."""
    if isinstance(source, pd.DataFrame):
        cells = [[str(name) for name in source.columns], *source.astype(object).to_numpy().tolist()]
        return [_cell_sheet("the table", "", lambda: cells)]
    path = existing(source)
    limits.refuse_past(path.stat().st_size, limits.TABLE_BYTES, f"{path} has {{}} bytes", _SPLIT)
    return _sheets(str(path), "", path.read_bytes(), unpack=True)


@contextmanager
def _damage(name: str, kind: str, *errors: type[BaseException]) -> Iterator[None]:
    errors += (OSError, EOFError, ValueError, RuntimeError, zlib.error)
    try:
        yield
    except InputError:
        raise
    except errors as error:
        raise InputError(
            f"{name}: this {kind} is damaged, cut short or protected by a password ({error}). "
            "Save or download it again."
        ) from None


def _sheets(name: str, title: str, data: bytes, *, unpack: bool) -> list[Sheet]:
    if data.startswith(b"PAR1"):
        return [_parquet_sheet(name, title, data)]
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return _workbook_sheets(name, data)
    if data.startswith(b"\x1f\x8b") and unpack:
        return _sheets(name, title, _gunzip(name, data), unpack=False)
    if not data.startswith(b"PK\x03\x04"):
        return [_text_sheet(name, title, lambda: data)]
    with _damage(name, "zip file or workbook", zipfile.BadZipFile):
        archive = zipfile.ZipFile(io.BytesIO(data))
    workbook = bool({"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()))
    limits.refuse_past(
        sum(member.file_size for member in archive.infolist()),
        limits.WORKBOOK_BYTES if workbook else limits.TABLE_BYTES,
        f"{name} unpacks to {{}} bytes",
        _SPLIT,
    )
    if workbook:
        return _workbook_sheets(name, data)
    return _member_sheets(name, archive) if unpack else []


def _gunzip(name: str, data: bytes) -> bytes:
    with _damage(name, "gzip file"), gzip.open(io.BytesIO(data)) as stream:
        size = 0
        while block := stream.read(2**24):  # measured first, so that a huge one is never held
            size += len(block)
            limits.refuse_past(size, limits.TABLE_BYTES, f"{name} unpacks to {{}} bytes", _SPLIT)
        stream.seek(0)
        return stream.read()


def _member_sheets(name: str, archive: zipfile.ZipFile) -> list[Sheet]:
    def unzip(member: str) -> bytes:
        with _damage(name, "zip file", zipfile.BadZipFile):
            return archive.read(member)

    sheets = []
    for member in archive.namelist():
        title = member.rpartition("/")[2]
        if title.startswith(".") or not title.lower().endswith(_TABLE_ENDINGS):
            continue
        if title.lower().endswith(_TABLE_ENDINGS[:4]):
            sheets.append(_text_sheet(f"{name} ({title})", title, functools.partial(unzip, member)))
        else:
            sheets += _sheets(f"{name} ({title})", title, unzip(member), unpack=False)
    return sheets


def _text_sheet(name: str, title: str, read: Callable[[], bytes]) -> Sheet:
    @functools.lru_cache(1)
    def text() -> bytes:
        return as_utf8(read(), name).rstrip(b"\x1a")

    def rows(data: bytes, separator: str) -> Any:
        lines = io.StringIO(data.decode(errors="ignore").replace("\0", ""), newline="")
        return csv.reader(lines, delimiter=separator, skipinitialspace=True)

    @functools.cache
    def head() -> dict[str, Rows]:
        start = text()[:100_000]
        return {
            separator: [
                row for _, row in zip(range(HEAD_ROWS), rows(start, separator), strict=False)
            ]
            for separator in ",;\t|"
        }

    def body(separator: str, header: int, columns: list[int]) -> list[pa.ChunkedArray]:
        data = text()
        text.cache_clear()
        above = rows(data[:100_000], separator)
        width = len([row for _, row in zip(range(header + 1), above, strict=False)][-1])
        names = [str(column) for column in range(width)]
        if not re.search(re.escape(separator).encode() + b' +"', data[:100_000]):
            try:
                table = pyarrow.csv.read_csv(
                    pa.BufferReader(data),
                    pyarrow.csv.ReadOptions(column_names=names, skip_rows=above.line_num),
                    pyarrow.csv.ParseOptions(
                        delimiter=separator, newlines_in_values=True, ignore_empty_lines=False
                    ),
                    pyarrow.csv.ConvertOptions(
                        column_types=dict.fromkeys(names, pa.string()),
                        include_columns=[names[column] for column in columns],
                    ),
                )
            except pa.ArrowInvalid:
                pass  # rows of uneven length, which the slower reader below can judge
            else:
                if data.count(b'"') % 2 == 0:
                    return table.columns
        return _ragged_columns(name, rows(data, separator), header, width, columns)

    return Sheet(name, title, head, body)


def _ragged_columns(
    name: str, reader: Any, header: int, width: int, columns: list[int]
) -> list[pa.ChunkedArray]:
    cells: Rows = [[] for _ in columns]
    number = 0
    try:
        for number, row in enumerate(reader, 1):
            if number <= header + 1:
                continue
            if any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{name}, row {number}: it has {len(row)} fields, but the header has {width}. "
                    "Put quotes round any value that holds the separator."
                )
            if any(
                cell.count(reader.dialect.delimiter) >= width - 1 > 0 and "\n" in cell
                for cell in row
            ):
                raise csv.Error
            for kept, column in zip(cells, columns, strict=True):
                kept.append(row[column] if column < len(row) else "")
    except csv.Error:
        raise InputError(
            f"{name}, near row {number}: a quotation mark is never closed. Close or remove it."
        ) from None
    return [pa.chunked_array([column], pa.string()) for column in cells]


def _cell_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(float(value))
    return value.isoformat() if isinstance(value, dt.date) else str(value)


def _cell_sheet(name: str, title: str, read: Callable[[], list[list[Any]]]) -> Sheet:
    cells = functools.cache(read)

    def head() -> dict[str, Rows]:
        return {"": [[_cell_text(cell) for cell in row] for row in cells()[:HEAD_ROWS]]}

    def body(_: str, header: int, columns: list[int]) -> list[pa.ChunkedArray]:
        rows = cells()[header + 1 :]
        return [
            pa.chunked_array([[_cell_text(row[column]) for row in rows]], pa.string())
            for column in columns
        ]

    return Sheet(name, title, functools.cache(head), body)


def _workbook_sheets(name: str, data: bytes) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    def cells(title: str) -> list[list[Any]]:
        with _damage(name, "workbook", CalamineError):
            return book.get_sheet_by_name(title).to_python(skip_empty_area=False)

    with _damage(name, "workbook", CalamineError):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return [
        _cell_sheet(f"{name} (sheet {title})", title, functools.partial(cells, title))
        for title in book.sheet_names
    ]


def _parquet_sheet(name: str, title: str, data: bytes) -> Sheet:
    from pyarrow.parquet import ParquetFile

    with _damage(name, "Parquet file", pa.ArrowException):
        file = ParquetFile(pa.BufferReader(data))
    names = file.schema_arrow.names
    cells = file.metadata.num_rows * len(names)
    limits.refuse_past(cells, limits.TABLE_BYTES // 4, f"{name} has {{}} cells", _SPLIT)

    def body(_: str, header: int, columns: list[int]) -> list[pa.ChunkedArray]:
        with _damage(name, "Parquet file", pa.ArrowException):
            return [
                pc.fill_null(file.read([names[column]]).column(0).cast(pa.string()), "")
                for column in columns
            ]

    return Sheet(name, title, lambda: {"": [names]}, body)
