"""The ways in which people write one cell: a number, a date, or a mark for a gap."""

import re
import unicodedata
from typing import Any, NamedTuple

CURRENCIES = "$€£¥₹₩₽"
_GAPS = re.compile(
    r"(?i)|n[./]?a\.?|nan|nat|n\.d\.|null|none|missing|<na>|\\n|[.…:?*]+|[-\u2013\u2014]+"
    r"|#(n/a|na|div/0!|value!|ref!|name\?|num!|null!)"
)
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<before>(?:US|[ACR])?[{CURRENCIES}]|(?:USD|EUR|GBP|CHF) )?"
    r" ?(?P<late>[-(])?(?P<digits>\d(?:[\d.,' ]*\d)?\.?|[.,]\d+)(?P<power>[eE][-+]?\d+)?"
    rf"(?P<last>-|\))? ?"
    rf"(?P<after>[%‰{CURRENCIES}]|°?[^\W\d_]{{1,4}}(?:/[^\W_]{{1,3}})?)?(?P<close>\))?"
)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DATE = re.compile(rf"(?i)(?=.*\d)([-\d\s./:,+_]|{_MONTH}|[ap]m|utc|gmt|fy|[tzqwmhs](?![a-z]))+")
_DIGITS = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}((,\d\d)*(,\d{3})+|( \d{3})+|('\d{3})+))(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}((\.\d{3})+|( \d{3})+|('\d{3})+))(,\d+)?"),
}
_LIMIT = re.compile(r"\s*([<>≤≥])=? ?(?=[-.,\d])")
_PLAIN_FORMS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})


class Days(float):
    """A workbook's duration, which may also be a time of day."""


class Number(NamedTuple):
    """A cell's value under each decimal mark that it allows, and the unit beside it."""

    values: dict[str, float]
    unit: str = ""


def is_gap(cell: Any) -> bool:
    """Say whether a cell is empty, or has a common mark for a missing value."""
    return cell is None or (isinstance(cell, str) and bool(_GAPS.fullmatch(cell.strip())))


def is_limit(cell: Any) -> bool:
    """Say whether a cell gives only a bound on its number, as <1 does."""
    return isinstance(cell, str) and bool(_LIMIT.match(cell))


def is_value(cell: Any) -> bool:
    """Say whether a cell is a number or a date, and not a name."""
    if not isinstance(cell, str):
        return cell is not None
    text = cell.strip()
    is_date = len(text) > 3 and _DATE.fullmatch(text) and re.search(r"\d\d", text)
    return bool(is_date) or as_number(text) is not None


def as_number(cell: Any) -> Number | None:
    """Read a cell as a number, if it is one.

    Examples
    --------
    >>> as_number("($1,200)")
    Number(values={'.': -1200.0, ',': -1.2}, unit='$')
    >>> as_number("<1").values["."]
    0.5
    """
    if not isinstance(cell, str):
        return Number(dict.fromkeys(_DIGITS, float(cell)))
    text = unicodedata.normalize("NFKC", cell).translate(_PLAIN_FORMS).strip()
    if limit := _LIMIT.match(text):
        if (bound := as_number(text[limit.end() :])) is None or limit[1] in ">≥":
            return bound
        # What is below a limit of detection lies between that and 0.
        return Number({k: min(value, value / 2) for k, value in bound.values.items()}, bound.unit)
    if re.fullmatch(r"(?i)[-+]?inf(inity)?", text):
        return Number(dict.fromkeys(_DIGITS, float(text)))
    if not (match := _NUMBER.fullmatch(text)):
        return None
    signs = "".join(filter(None, match.group("open", "sign", "late", "last", "close")))
    if signs not in ("", "+", "-", "()"):
        return None
    digits, values, after = match["digits"], {}, match["after"] or ""
    # 1A and 2nd are labels, and 2020 Feb is a date.
    if re.fullmatch(r"\d+([^\W\d]|st|nd|rd|th)", text) or re.fullmatch(_MONTH, after.lower()):
        return None
    for mark, pattern in _DIGITS.items():
        if pattern.fullmatch(digits):
            whole, _, part = digits.partition(mark)
            value = float(f"{re.sub('[^0-9]', '', whole)}.{part}{match['power'] or ''}")
            values[mark] = -value if signs in ("-", "()") else value
    unit = f"{match['before'] or ''}{after}".strip()
    return Number(values, unit) if values else None
