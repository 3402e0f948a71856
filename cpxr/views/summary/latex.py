"""Set plain text and tables as LaTeX that needs no package, and compiles under every engine."""

import unicodedata
from collections.abc import Sequence

_ACCENTS = {
    **{"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u"},
    **{"\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0327": "c"},
    "\u0323": "d",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_WORDS = {
    **{"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "|": "textbar"},
    **{"<": "textless", ">": "textgreater", "°": "textdegree", "‰": "textperthousand"},
    **{"€": "texteuro", "£": "pounds", "¥": "textyen", "§": "S", "…": "dots", "ß": "ss"},
    **{"ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ł": "l", "Ł": "L"},
    **{"\N{LATIN SMALL LETTER DOTLESS I}": "i", "\N{EN DASH}": "textendash", "—": "textemdash"},
}
_MATHS = {
    **{"\N{MINUS SIGN}": "-", "\N{MULTIPLICATION SIGN}": r"\times", "±": r"\pm", "·": r"\cdot"},
    **{"≤": r"\leq", "≥": r"\geq", "µ": r"\mu", "⁻": "^-"},
    **{digit: f"^{value}" for value, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{digit: f"_{value}" for value, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}


def _greek(name: str) -> str:
    case = "CAPITAL" if name[0].isupper() else "SMALL"
    return unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('MBD', 'MD')}")


_SPELLINGS = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    # Braces keep these from joining a neighbour in a ligature, or the end of the row above.
    **{sign: f"{{{sign}}}" for sign in "[]*`"},
    **{sign: f"\\{word}{{}}" for sign, word in _WORDS.items()},
    **{sign: f"${maths}$" for sign, maths in _MATHS.items()},
    **{_greek(name): f"$\\{name}$" for name in _GREEK.split()},
    **{"\N{LEFT SINGLE QUOTATION MARK}": "{`}", "\N{RIGHT SINGLE QUOTATION MARK}": "'"},
    **{"“": "``", "”": "''", '"': r"\texttt{\char34}"},
}


def escaped(text: str) -> str:
    """Return LaTeX that prints the text. A character that LaTeX lacks shows as its code point."""
    letters = unicodedata.normalize("NFC", " ".join(text.split()))
    return "".join(map(_spelled, letters)).replace("--", "-{}-").replace("--", "-{}-")


def _spelled(letter: str) -> str:
    if letter in _SPELLINGS:
        return _SPELLINGS[letter]
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isprintable() and not marks:
        return _SPELLINGS.get(base, base)
    if not (base.isascii() and base.isalpha() and all(mark in _ACCENTS for mark in marks)):
        return f"{{[}}U+{ord(letter):04X}{{]}}"
    for mark in marks:
        base = f"\\{_ACCENTS[mark]}{{{base}}}"
    return base


def figure(text: str) -> str:
    """Return a written number with true minus signs."""
    return escaped(text.replace("-", "\N{MINUS SIGN}"))


def tabular(title: str, blocks: Sequence[Sequence[Sequence[str]]], note: str = "") -> str:
    """Return a centred table, with rules between its blocks of rows. All of it is LaTeX already."""
    columns = "l" + "r" * (len(blocks[0][0]) - 1)
    lines = [
        r"\begin{center}",
        rf"\textbf{{{title}}}\\*[0.5ex]",
        rf"\begin{{tabular}}{{{columns}}}",
    ]
    for block in blocks:
        lines += [r"\hline", *(" & ".join(row) + r" \\" for row in block)]
    lines += [r"\hline", r"\end{tabular}", *[rf"\\*[0.5ex]{{\footnotesize {note}}}"] * bool(note)]
    return "\n".join([*lines, r"\end{center}"])
