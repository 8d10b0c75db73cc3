"""Printing to the terminal: JSON, tables, lines of text and a progress bar."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from rich.console import Console
from rich.progress import Progress
from rich.table import Table as RichTable
from rich.text import Text

from pdprior.engine.errors import printable
from pdprior.reports.tables.table import Table

#: In characters. Folding a figure over two lines is worse than a long line.
_LEAST_TABLE_WIDTH = 160


def print_json(figures: Any) -> None:
    """Print strict JSON. A NaN or an infinity raises an error."""
    print(json.dumps(figures, indent=2, allow_nan=False))


def print_table(table: Table) -> None:
    """Print a table with its title and note, with rates in percent."""
    shown = RichTable(box=None, pad_edge=False)
    for column, heading in zip(table.columns, table.headings, strict=True):
        shown.add_column(Text(printable(heading)), justify="left" if column.is_text else "right", overflow="fold")
    for row in table.formatted("percent"):
        shown.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(highlight=False)
    console.width = max(console.width, _LEAST_TABLE_WIDTH)
    console.print(Text(printable(table.title), style="bold"))
    console.print(shown)
    if table.note:
        print_lines([table.note])
    print()


def print_lines(lines: list[str], stream: TextIO | None = None) -> None:
    """Print lines without any characters that could steer the terminal, by default to standard output."""
    for line in lines:
        print(printable(line), file=stream)


def _setting_in_words(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.15g}"
    return str(value) if value else "none"


def settings_in_words(settings: dict[str, Any]) -> str:
    """Settings as one line, named as their flags are, such as "ordered yes, asset-class bank, turnover none"."""
    return ", ".join(f"{name.replace('_', '-')} {_setting_in_words(value)}" for name, value in settings.items())


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Show a progress bar, and yield the function that moves it to a fraction from 0 to 1.

    It is shown on a terminal only, so that a script's standard error holds nothing but errors.
    """
    with Progress(
        console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty(), redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=1)
        yield lambda share: bar.update(task, completed=share)
