"""One table model, rendered as text, HTML, LaTeX and CSV."""

import csv
import html
import io
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from statsmodels.iolib.table import SimpleTable

from bf_stats._report import escaping
from bf_stats._typing import IntArray

_EACH_END = 5
_LEAST_WIDTH = 78


def head_and_tail(size: int) -> IntArray:
    """Return the rows to show of a table: all of a short one, and the two ends of a long one."""
    if size <= 4 * _EACH_END:
        return np.arange(size)
    return np.concatenate([np.arange(_EACH_END), np.arange(size - _EACH_END, size)])


def with_gap(rows: list[list[str]], shown: int, size: int) -> list[list[str]]:
    """Mark the middle of the rows, if only ``shown`` of ``size`` items are in them."""
    if shown == size:
        return rows
    middle = len(rows) // 2
    return [*rows[:middle], ["..."] * len(rows[0]), *rows[middle:]]


class Table(SimpleTable):  # type: ignore[misc]
    """A ``SimpleTable`` of text, which escapes it in every format, as its parent does not.

    The first ``stubs`` columns hold words and are set left; the others are set right.
    """

    def __init__(
        self, rows: Sequence[Sequence[str]], headers: Sequence[str] | None = None, stubs: int = 1
    ) -> None:
        self._cells = [[escaping.one_line(cell) for cell in row] for row in rows]
        self._headers = None if headers is None else [escaping.one_line(cell) for cell in headers]
        self._stubs = stubs
        super().__init__(self._cells, self._headers)

    def _aligned(self, escape: Callable[[str], str], header: str) -> Any:
        """Pass the headers as a row of data, since ``SimpleTable`` would align them all alike."""
        rows = [[escape(cell) for cell in row] for row in self._cells]
        aligns = ("l" * self._stubs).ljust(len(rows[0]), "r")
        if self._headers is not None:
            rows.insert(0, [header % escape(cell) for cell in self._headers])
        table = SimpleTable(
            rows,
            txt_fmt={"data_aligns": aligns, "colsep": "  ", "table_dec_above": "-"},
            ltx_fmt={"data_aligns": aligns, "replacements": {}},
        )
        if self._headers is not None:
            table[0].dec_below = "header_dec_below"
        return table

    def as_text(self, **options: Any) -> str:
        """Return the table as plain text."""
        text = self._aligned(str, "%s").as_text(**{"table_dec_below": None, **options})
        return "\n".join(line.rstrip() for line in text.splitlines())

    def as_html(self, **options: Any) -> str:
        """Return the table as HTML."""
        rows = [[html.escape(cell) for cell in row] for row in self._cells]
        headers = None if self._headers is None else [html.escape(cell) for cell in self._headers]
        return str(SimpleTable(rows, headers).as_html(**options))

    def as_latex_tabular(self, center: bool = True, **options: Any) -> str:
        """Return the table as a LaTeX tabular, which needs the booktabs package."""
        table = self._aligned(escaping.latex, r"\textbf{%s}")
        return str(table.as_latex_tabular(center, **options))

    def as_csv(self) -> str:
        """Return the table as CSV."""
        return _csv([self._headers, *self._cells] if self._headers else self._cells)

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self._cells, self._headers, self._stubs)


class Summary:
    """A report in the manner of statsmodels. It prints as text, and shows as HTML in a notebook.

    Attributes
    ----------
    title : str
        The method.
    tables : list of statsmodels.iolib.table.SimpleTable
        The hypotheses, the samples, and the findings.
    notes : list of str
        Whatever deserves a reader's attention, in plain words.
    """

    def __init__(self, title: str, tables: Sequence[Table], notes: Sequence[str]) -> None:
        self.title = escaping.one_line(title)
        self.tables = list(tables)
        self.notes = [escaping.one_line(note) for note in notes]

    def as_text(self) -> str:
        """Return the report as plain text."""
        tables = [table.as_text() for table in self.tables]
        width = max(_LEAST_WIDTH, *(len(line) for table in tables for line in table.splitlines()))
        body = [
            "-" * width if set(line) == {"-"} else line
            for table in tables
            for line in table.splitlines()
        ]
        notes = [
            textwrap.fill(f"Note: {note}", width, break_long_words=False, break_on_hyphens=False)
            for note in self.notes
        ]
        return "\n".join([self.title, "=" * width, *body[1:], "=" * width, *notes])

    def as_html(self) -> str:
        """Return the report as HTML."""
        notes = [f"<p>Note: {html.escape(note)}</p>" for note in self.notes]
        tables = [table.as_html() for table in self.tables]
        return "\n".join([f"<p><strong>{html.escape(self.title)}</strong></p>", *tables, *notes])

    def as_latex(self) -> str:
        """Return the report as LaTeX, which needs the booktabs package."""
        title = rf"\begin{{center}}\textbf{{{escaping.latex(self.title)}}}\end{{center}}"
        notes = [f"Note: {escaping.latex(note)}" for note in self.notes]
        return "\n\n".join([title, *(table.as_latex_tabular() for table in self.tables), *notes])

    def as_csv(self) -> str:
        """Return the report as CSV. Text that looks like a formula gets a leading apostrophe."""
        notes = [_csv([["Note", note]]) for note in self.notes]
        return "".join([_csv([[self.title]]), *(table.as_csv() for table in self.tables), *notes])

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()

    def _repr_latex_(self) -> str:
        return self.as_latex()


def _csv(rows: Sequence[Sequence[str]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([escaping.spreadsheet(cell) for cell in row] for row in rows)
    return text.getvalue()
