"""Results as tables of text, for the terminal, the page and LaTeX."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from emonet.exhibit import Exhibit
from emonet.runtime.terminal import aligned_rows

Results = Mapping[str, Any]
Row = Mapping[str, Any]
Columns = dict[str, Callable[[Row], str]]
_IDENTITY = ("model", "view", "target", "strategy")
_PER_CLASS = ("class_recall", "class_f1")
_LATEX_ESCAPES = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
}


@dataclass(frozen=True)
class Sheet:
    """`names` counts the leading columns that hold text; `marked` is the row to stress."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    names: int = 1
    marked: int | None = None
    caption: str = ""


def percent(value: float | None) -> str:
    return "" if value is None else f"{100 * value:.1f}"


def points(difference: float | None) -> str:
    return "" if difference is None else f"{100 * difference:+z.1f}"


def span(interval: Sequence[float]) -> str:
    return "–".join(map(percent, interval))


def primary_row(results: Results) -> dict[str, Any]:
    return next(row for row in results["scores"] if row["primary"])


def flags(results: Results) -> list[str]:
    """What must stand beside a run's numbers wherever they appear."""
    return [flag for flag in ("simulated", "leaky", "partial") if results[flag]]


def titled(title: str, results: Results) -> str:
    return f"{title} ({', '.join(flags(results))})" if flags(results) else title


def score_table(results: Results, shown: Callable[[Row], bool] = lambda row: True) -> Sheet:
    """One line per output: its scores per window, and its balanced accuracy per trial."""
    per_trial = {
        _identity(row): row["balanced_accuracy"]
        for row in results["scores"]
        if row["level"] == "trial"
    }
    columns: Columns = {
        "balanced": _share("balanced_accuracy"),
        "SD": _share("sd"),
        "95% interval": lambda row: span(row["interval"]),
        "chance": _share("chance"),
        "accuracy": _share("accuracy"),
        "F1": _share("f1"),
        "sens.": _share("sensitivity"),
        "spec.": _share("specificity"),
        "per trial": lambda row: percent(per_trial[_identity(row)]),
    }
    caption = (
        "Balanced accuracy is the mean recall over classes, and SD its standard deviation over"
        " subjects. Scores are per window, but for the last column: the balanced accuracy of each"
        " trial's mean probabilities."
    )
    return _output_table(results, "Scores in %", columns, caption, shown)


def difference_table(results: Results) -> Sheet:
    """One line per output: its lead over the SVM, and how far its probabilities are off."""

    def interval(row: Row) -> str:
        return " to ".join(map(points, row.get("minus_svm_interval", ())))

    columns: Columns = {
        "minus SVM": lambda row: points(row.get("minus_svm")),
        "95% interval": interval,
        "calibration error": _share("calibration_error"),
    }
    title = "Calibration in points"
    caption = (
        "Calibration error is the mean gap between the probability of the answer and how often it"
        " is right."
    )
    if any("minus_svm" in row for row in results["scores"]):
        title = "Difference from the SVM, and calibration, in points"
        caption += " Differences in balanced accuracy are paired, from the SVM on the same view."
    return _output_table(results, title, columns, caption)


def class_table(results: Results) -> Sheet:
    primary = primary_row(results)
    return Sheet(
        titled(f"Scores of {primary['model']} per class in %", results),
        ["class", "recall", "F1"],
        [
            [name, *(percent(primary[key].get(name)) for key in _PER_CLASS)]
            for name in results["classes"]
        ],
    )


def paper_tables(results: Results) -> list[Sheet]:
    """The tables of `scores.tex`."""
    return [score_table(results), difference_table(results), class_table(results)]


def subject_table(results: Results) -> Sheet:
    measures = ("balanced_accuracy", "chance", "accuracy", "f1")
    return Sheet(
        titled("Scores per subject in %", results),
        ["subject", "balanced", "chance", "accuracy", "F1", "windows"],
        [
            [row["subject"], *(percent(row[key]) for key in measures), f"{row['windows']:,}"]
            for row in results["subjects"]
        ],
    )


def ranking_table(exhibit: Exhibit) -> Sheet:
    (item, items), (_, columns) = exhibit.axes.items()
    order = np.argsort(-exhibit.values[:, 0], kind="stable")
    rows = [[str(items[at]), *(f"{value:.3g}" for value in exhibit.values[at])] for at in order]
    return Sheet(exhibit.title, [item, *map(str, columns)], rows, caption=exhibit.caption)


def feature_figures(results: Results) -> dict[str, str]:
    """The single numbers that the features report, such as a recovery error."""
    flat = pd.json_normalize(dict(results["features"]), sep=" ").to_dict("records")
    return {
        str(name).replace("_", " "): f"{value:.3g}"
        for name, value in (flat[0] if flat else {}).items()
        if isinstance(value, int | float) and not isinstance(value, bool)
    }


def score_frame(results: Results) -> pd.DataFrame:
    """Every score as a number, for `scores.csv`."""
    return _frame(results["scores"], results)


def subject_frame(results: Results) -> pd.DataFrame:
    """Every output's scores for every subject, for `subject_scores.csv`."""
    return _frame(results["subject_scores"], results)


def plain(table: Sheet) -> str:
    """Aligned text, with a star before the marked row."""
    return "\n".join(aligned_rows(table.header, table.rows, table.names, table.marked))


def latex(table: Sheet, *more: Sheet) -> str:
    """Tables that need the booktabs package."""
    return "\n".join(map(_latex_table, (table, *more)))


def _latex_table(table: Sheet) -> str:
    def line(cells: Sequence[str], bold: bool = False) -> str:
        texts = (rf"\textbf{{{_escaped(cell)}}}" if bold else _escaped(cell) for cell in cells)
        return " & ".join(texts) + r" \\"

    columns = "l" * table.names + "r" * (len(table.header) - table.names)
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_escaped(f'{table.title}. {table.caption}'.strip())}}}",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        line(table.header),
        r"\midrule",
        *(line(row, at == table.marked) for at, row in enumerate(table.rows)),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _identity(row: Row) -> tuple[str | None, ...]:
    return tuple(row.get(key) for key in _IDENTITY)


def _share(key: str) -> Callable[[Row], str]:
    return lambda row: percent(row.get(key))


def _output_table(
    results: Results,
    title: str,
    columns: Columns,
    caption: str,
    shown: Callable[[Row], bool] = lambda row: True,
) -> Sheet:
    """A line for each output's row per window, without the columns that would be empty."""
    rows = [row for row in results["scores"] if row["level"] == "window" and shown(row)]
    varying = [key for key in _IDENTITY[2:] if len({row.get(key) for row in rows}) > 1]
    names = [*_IDENTITY[:2], *varying]
    filled = {name: cell for name, cell in columns.items() if any(map(cell, rows))}
    return Sheet(
        titled(title, results),
        [*names, *filled],
        [[*(row[at] for at in names), *(cell(row) for cell in filled.values())] for row in rows],
        len(names),
        next(at for at, row in enumerate(rows) if row["primary"]),
        caption,
    )


def _frame(rows: Sequence[Row], results: Results) -> pd.DataFrame:
    """Intervals and scores per class get a column for each number."""
    context = {key: results[key] for key in ("data", "protocol", "simulated", "leaky")}
    flat = []
    for row in rows:
        cells: dict[str, Any] = {}
        for key, value in row.items():
            if key in _PER_CLASS:
                cells |= {f"{key.removeprefix('class_')}_{name}": at for name, at in value.items()}
            elif key.endswith("interval"):
                cells |= {f"{key}_low": value[0], f"{key}_high": value[1]}
            else:
                cells[key] = value
        flat.append(cells)
    return pd.DataFrame(flat).assign(**context)


def _escaped(text: str) -> str:
    return "".join(_LATEX_ESCAPES.get(mark, mark) for mark in re.sub(r"\s+", " ", text))


Table = Sheet  # Its released name.
