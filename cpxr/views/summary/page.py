"""A summary's parts, and how they are set as text and as HTML."""

import textwrap
from collections.abc import Callable, Sequence
from html import escape
from typing import Any, NamedTuple

_WIDTH = 100


class Section(NamedTuple):
    """A heading over sentences, list items and a table. All of it is plain text."""

    heading: str
    sentences: Sequence[str] = ()
    items: Sequence[str] = ()
    table: Sequence[Sequence[str]] = ()  # The first row names the columns.


class Summary(str):
    """Text that shows itself without quotes, and as HTML in a notebook."""

    _sections: list[Section]
    _latex: Callable[[], str]

    def __new__(cls, sections: list[Section], latex: Callable[[], str] = str) -> "Summary":
        summary = super().__new__(cls, "\n\n".join(map(_as_text, sections)))
        summary._sections, summary._latex = sections, latex
        return summary

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (self._sections,)

    def __repr__(self) -> str:
        return str(self)

    def as_latex(self) -> str:
        r"""Return the breaks and the regimes as LaTeX tables, for each of up to 100 series.

        Returns
        -------
        str
            Text to paste or ``\input``, which needs no package. Labels are escaped, and a
            character that plain LaTeX lacks is written as its code point, such as ``[U+4E2D]``.

        Examples
        --------
        >>> import cpxr
        >>> fit = cpxr.datasets.nile().cp.detect("volume", trend="c")
        >>> print(fit.cp.summary().as_latex())
        \begin{center}
        ...
        From & 1871 & 1899 \\
        To & 1898 & 1970 \\
        ...
        """
        return self._latex()

    def _repr_html_(self) -> str:
        # The classes keep MathJax from typesetting a label that has dollar signs.
        opening = '<div class="cpxr-summary tex2jax_ignore mathjax_ignore" style="max-width:60em">'
        return opening + "".join(map(_as_html, self._sections)) + "</div>"


def _as_text(section: Section) -> str:
    options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    lines = [section.heading, *textwrap.wrap(" ".join(section.sentences), _WIDTH, **options)]
    for item in section.items:
        first, *calls = item.split("\n")
        lines += textwrap.wrap(
            first, _WIDTH, initial_indent="- ", subsequent_indent="  ", **options
        )
        lines += [f"    {call}" for call in calls]
    widths = [max(map(len, column)) for column in zip(*section.table, strict=True)]
    lines += ["  " + "  ".join(map(str.rjust, row, widths)) for row in section.table]
    return "\n".join(lines)


def _as_html(section: Section) -> str:
    def item(text: str) -> str:
        first, *calls = map(escape, text.split("\n"))
        return f"<li>{first}{''.join(f'<br><code>{call}</code>' for call in calls)}</li>"

    def row(tag: str, cells: Sequence[str]) -> str:
        style = ' style="text-align:right;padding:1px 8px"'
        return f"<tr>{''.join(f'<{tag}{style}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    parts = [f'<div style="font-weight:600;margin-top:0.6em">{escape(section.heading)}</div>']
    if section.sentences:
        parts.append(f"<div>{escape(' '.join(section.sentences))}</div>")
    if section.items:
        parts.append(f'<ul style="margin:0">{"".join(map(item, section.items))}</ul>')
    if section.table:
        rows = [row("th", section.table[0]), *(row("td", cells) for cells in section.table[1:])]
        parts.append(f'<table style="margin:0">{"".join(rows)}</table>')
    return "".join(parts)
