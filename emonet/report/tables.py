"""Results as tables of text, for the terminal, the page and LaTeX."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from emonet.exhibit import Exhibit

Results = Mapping[str, Any]
Row = Mapping[str, Any]
_IDENTITY = ("model", "view", "target", "strategy")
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
    by_level: dict[str, dict[tuple[Any, ...], Row]] = {"window": {}, "trial": {}}
    for row in filter(shown, results["scores"]):
        by_level[row["level"]][tuple(row.get(key) for key in _IDENTITY)] = row
    rows = list(by_level["window"].values())
    names = [
        "model",
        "view",
        *(key for key in _IDENTITY[2:] if len({row.get(key) for row in rows}) > 1),
    ]
    rates = ["sensitivity", "specificity"] * any("sensitivity" in row for row in rows)
    return Sheet(
        titled("Scores in %", results),
        [
            *names,
            "balanced",
            "95% interval",
            "chance",
            "accuracy",
            "F1",
            *(f"{at[:4]}." for at in rates),
            "per trial",
        ],
        [
            [
                *(row[name] for name in names),
                percent(row["balanced_accuracy"]),
                span(row["interval"]),
                *(percent(row.get(key)) for key in ("chance", "accuracy", "f1", *rates)),
                percent(by_level["trial"][key]["balanced_accuracy"]),
            ]
            for key, row in by_level["window"].items()
        ],
        len(names),
        next(at for at, row in enumerate(rows) if row["primary"]),
        "Balanced accuracy is the mean recall over classes. Scores are per window, but for the last"
        " column: the balanced accuracy of each trial's mean probabilities.",
    )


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
    return pd.DataFrame(
        {
            **{key: value for key, value in row.items() if key not in ("interval", "class_recall")},
            "interval_low": row["interval"][0],
            "interval_high": row["interval"][1],
            **{f"recall_{name}": value for name, value in row["class_recall"].items()},
            **{key: results[key] for key in ("data", "protocol", "simulated", "leaky")},
        }
        for row in results["scores"]
    )


def latex(table: Sheet) -> str:
    """A table that needs the booktabs package."""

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


def _escaped(text: str) -> str:
    return "".join(_LATEX_ESCAPES.get(mark, mark) for mark in re.sub(r"\s+", " ", text))


Table = Sheet  # Its released name.
