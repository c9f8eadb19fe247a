"""Text and HTML for results, from one description so that they share their wording."""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

_MOST_ROWS = 30
_WIDTH = 88
# Notebooks would otherwise typeset whatever lies between two dollar signs (MathJax 2 and 3).
_NO_MATH = '"tex2jax_ignore mathjax_ignore"'


@dataclass(frozen=True)
class Sheet:
    """A title, a table whose first column names the rows, and notes."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str]

    def text(self) -> str:
        table = [[printable(cell) for cell in row] for row in [self.header, *self._shown()]]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [printable(self.title)]
        for name, *cells in table:
            numbers = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
            lines.append("  ".join([name.ljust(widths[0]), *numbers]).rstrip())
        for note in self.notes:
            text = printable(note)
            lines += textwrap.wrap(text, _WIDTH, initial_indent="- ", subsequent_indent="  ")
        return "\n".join(lines)

    def html(self) -> str:
        """Set no colours, so that it suits light and dark pages alike."""
        first, *others = self.header
        header = _element("th", first, "left") + "".join(_element("th", cell) for cell in others)
        rows = "".join(
            f"<tr>{_element('th', name, 'left')}{''.join(_element('td', c) for c in cells)}</tr>"
            for name, *cells in self._shown()
        )
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        return (
            f"<div class={_NO_MATH}><p><strong>{html.escape(self.title)}</strong></p>"
            f"<table><thead><tr>{header}</tr></thead><tbody>{rows}</tbody></table>"
            f"{f'<ul>{notes}</ul>' if notes else ''}</div>"
        )

    def _shown(self) -> Sequence[Sequence[str]]:
        if len(self.rows) <= _MOST_ROWS:
            return self.rows
        half = _MOST_ROWS // 3
        gap = [f"({len(self.rows) - 2 * half:,} more)", *[""] * (len(self.header) - 1)]
        return [*self.rows[:half], gap, *self.rows[-half:]]


class Displayed(ABC):
    """A result that shows itself as its sheet."""

    __slots__ = ()

    @abstractmethod
    def _sheet(self) -> Sheet: ...

    def __repr__(self) -> str:
        return self._sheet().text()

    def _repr_html_(self) -> str:
        return self._sheet().html()


def printable(text: str) -> str:
    """Keep control characters in users' labels from acting on the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _element(tag: str, text: str, align: str = "right") -> str:
    style = f"text-align:{align};padding:0.2em 0.7em" + ";white-space:nowrap" * (tag == "td")
    return f'<{tag} style="{style}">{html.escape(text)}</{tag}>'
