"""Tables as LaTeX, in a file that compiles alone and can also be `\\input` into a document."""

import re
import unicodedata

from nami_cli.report.table import Document, Table
from nami_cli.report.text import one_line

_ROWS_A_PAGE = 36  # A tabular cannot break across pages, so a long table is cut into several.
_LONGEST_LABEL = 24  # Characters, after which a column of labels wraps.

# \@nodocument is \relax once a document has begun. \namichar shows a character if the engine can,
# and its code point if not, so that no label stops pdflatex.
_OPENING = r"""% Compile this file alone, or \input it. It uses booktabs if your document loads it.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\namiend{}
\else
  \documentclass{article}
  \usepackage[margin=2cm]{geometry}
  \usepackage{booktabs}
  \def\namiend{\end{document}}
  \begin{document}
\fi
\begingroup
\providecommand{\toprule}{\hline}
\providecommand{\midrule}{\hline}
\providecommand{\bottomrule}{\hline}
\ifdefined\Umathcode
  \def\namichar#1#2{\iffontchar\font"#2 #1\else[U+#2]\fi}
\else
  \def\namichar#1#2{\ifcsname u8:\detokenize{#1}\endcsname
    {\fontencoding{T1}\selectfont#1}\else[U+#2]\fi}
\fi
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.6em}
\setlength{\tabcolsep}{5pt}
"""
_CLOSING = "\\endgroup\n\\namiend\n"

_GREEK = "alpha beta gamma delta epsilon kappa mu pi rho sigma tau chi omega"
_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    # In braces, these cannot be read as options of the line break before them.
    **{character: f"{{{character}}}" for character in "[]*"},
    **{unicodedata.lookup(f"GREEK SMALL LETTER {name}"): f"$\\{name}$" for name in _GREEK.split()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "−": "$-$",
    "²": r"\textsuperscript{2}",
}


def escape(text: str) -> str:
    escaped = "".join(
        _ESCAPES.get(c, c if c.isascii() else f"\\namichar{{{c}}}{{{ord(c):04X}}}")
        for c in unicodedata.normalize("NFC", one_line(text))
    )
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # Doubled, they would be ligatures.


def latex_document(document: Document) -> str:
    blocks = [f"{{\\large\\bfseries {escape(document.title)}\\par}}", *map(escape, document.lead)]
    for table in document.tables:
        blocks += [_block(table, start) for start in range(0, len(table.rows), _ROWS_A_PAGE)]
    for heading, remarks in document.remarks:
        blocks += [f"\\textbf{{{escape(heading)}}}\\par\\nopagebreak", *map(escape, remarks)]
    return "\n".join([_OPENING, *(f"{block}\n" for block in blocks), _CLOSING])


def _block(table: Table, start: int) -> str:
    stop = start + _ROWS_A_PAGE
    columns = "".join(_column(table, index) for index in range(len(table.header)))
    notes = table.notes if stop >= len(table.rows) else ()
    lines = [
        r"\medskip\begin{minipage}{\linewidth}\small",
        f"\\textbf{{{escape(table.title)}{' (continued)' if start else ''}}}\\par\\smallskip",
        f"\\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        " & ".join(map(escape, table.header)) + r" \\",
        r"\midrule",
        *(_row(table, row) for row in table.rows[start:stop]),
        r"\bottomrule",
        r"\end{tabular}\par\smallskip\footnotesize",
        *(f"{escape(note)}\\par" for note in notes),
        r"\end{minipage}",
    ]
    return "\n".join(lines)


def _column(table: Table, index: int) -> str:
    if index >= table.labels:
        return "r"
    return f"p{{{0.5 / table.labels:.2f}\\linewidth}}" if _wraps(table, index) else "l"


def _wraps(table: Table, index: int) -> bool:
    return any(len(row[index]) > _LONGEST_LABEL for row in table.rows)


def _row(table: Table, row: tuple[str, ...]) -> str:
    labels = (
        ("\\raggedright " if _wraps(table, index) else "") + escape(cell)
        for index, cell in enumerate(row[: table.labels])
    )
    numbers = (re.sub(r"-(?=\d)", "$-$", escape(cell)) for cell in row[table.labels :])
    return " & ".join([*labels, *numbers]) + r" \\"
