"""Tables for LaTeX, with booktabs' rules. Whatever a name holds is set as text."""

from collections.abc import Mapping

from agents.evaluation.table import Cells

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
    }
)


def _line(cells: list[str]) -> str:
    # In braces, or a name that starts with [ or * would belong to the line break before it.
    first, *rest = (cell.translate(_ESCAPES) for cell in cells)
    return " & ".join([f"{{{first}}}", *rest]) + r" \\"


def booktabs(tables: Mapping[str, Cells], columns: int) -> str:
    """One tabular with the first columns of each table, under its title if there are several."""
    lines = [r"% Needs \usepackage{booktabs}.", rf"\begin{{tabular}}{{l{'r' * (columns - 1)}}}"]
    for index, (title, (headings, *rows)) in enumerate(tables.items()):
        lines.append(r"\midrule" if index else r"\toprule")
        if len(tables) > 1:
            lines.append(
                rf"\multicolumn{{{columns}}}{{l}}{{\textbf{{{title.translate(_ESCAPES)}}}}} \\"
            )
        lines += [_line(headings[:columns]), r"\midrule", *(_line(row[:columns]) for row in rows)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
