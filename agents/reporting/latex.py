"""Tables for LaTeX, with booktabs' rules. Whatever a name holds is set as text."""

import unicodedata
import warnings
from collections.abc import Mapping

from agents.reporting.table import Cells

_ESCAPES = str.maketrans(
    {
        **{mark: f"\\{mark}" for mark in "{}$&#_%"},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "-": "-{}",  # or two would make a dash
        "`": r"\textasciigrave{}",
        "\n": " ",
        "\r": " ",
        "÷": r"$\div$",
        "↑": r"$\uparrow$",
        "–": "--",
        "—": "---",
        "×": r"$\times$",
        "±": r"$\pm$",
        "°": r"$^\circ$",
        "ß": r"\ss{}",
        "ø": r"\o{}",
    }
)
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030a\u030c\u0327", "`'^~=\"rvc", strict=True)
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"  # those that LaTeX has a name for


def _as_latex(text: str) -> str:
    """In ASCII, because pdfLaTeX stops at most other characters."""
    return "".join(map(_character, unicodedata.normalize("NFKC", text)))


def _character(character: str) -> str:
    if ord(character) in _ESCAPES or (character.isascii() and character.isprintable()):
        return character.translate(_ESCAPES)
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.capitalize() if character.isupper() else name}$"
    parts = unicodedata.normalize("NFD", character)
    if parts[0].isascii() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    code = f"U+{ord(character):04X}"
    warnings.warn(f"pdfLaTeX has no {character!r}, so the .tex files say [{code}]", stacklevel=1)
    return f"{{[{code}]}}"


def _line(cells: list[str]) -> str:
    # In braces, or a name that starts with [ or * would belong to the line break before it.
    first, *rest = (_as_latex(cell) for cell in cells)
    return " & ".join([f"{{{first}}}", *rest]) + r" \\"


def booktabs(tables: Mapping[str, Cells], columns: int, note: str = "") -> str:
    """One tabular with the first columns of each table, under its title if there are several."""
    lines = [r"% Needs \usepackage{booktabs}.", rf"\begin{{tabular}}{{l{'r' * (columns - 1)}}}"]
    for index, (title, (headings, *rows)) in enumerate(tables.items()):
        lines.append(r"\midrule" if index else r"\toprule")
        if len(tables) > 1:
            lines.append(rf"\multicolumn{{{columns}}}{{l}}{{\textbf{{{_as_latex(title)}}}}} \\")
        lines += [_line(headings[:columns]), r"\midrule", *(_line(row[:columns]) for row in rows)]
    lines.append(r"\bottomrule")
    for line in filter(None, note.splitlines()):
        lines.append(rf"\multicolumn{{{columns}}}{{l}}{{{_as_latex(line)}}} \\")
    return "\n".join([*lines, r"\end{tabular}", ""])
