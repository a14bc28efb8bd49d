"""The published figures and references of the five systems."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from emonet.evaluation.records import Study
from emonet.report.tables import Results, Sheet, percent

_FOLDER = Path(__file__).with_name("published")
# What a paper's split means when it does not name these settings.
_PLAIN_SPLIT = {"test_size": None, "train_per_class": None, "pooled": False, "per_session": False}


def paper_of(study: Study) -> Mapping[str, Any] | None:
    for path in _FOLDER.glob("*.yaml"):
        if path.stem == study.config.get("system"):
            paper: Any = OmegaConf.to_container(OmegaConf.load(path))
            return paper
    return None


def published_table(study: Study, results: Results) -> Sheet | None:
    """The paper's accuracies beside ours, if this run used its data set and its split."""
    paper = paper_of(study)
    if paper is None or paper["data"] != study.data:
        return None
    ours = {**_PLAIN_SPLIT, **study.config["protocol"], "name": study.protocol}
    if any(ours.get(key) != value for key, value in (_PLAIN_SPLIT | paper["protocol"]).items()):
        return None
    features = study.config["features"]
    rows = [
        [
            *(row[key] for key in ("model", "view", "target", "level")),
            f"{theirs['value']:.1f}",
            percent(row["accuracy"]),
            percent(row["balanced_accuracy"]),
        ]
        for theirs in paper["accuracy"]
        for row in results["scores"]
        if all(
            theirs.get(key, row[key]) == row[key] for key in ("model", "view", "target", "level")
        )
        and all(features.get(key) == value for key, value in theirs.get("features", {}).items())
    ]
    header = ["model", "view", "target", "level", "published", "our accuracy", "our balanced"]
    caption = (
        f"The published figures are the authors' own: {paper['reference']} {paper.get('note', '')}"
    )
    return (
        Sheet("Beside the paper, in %", header, rows, 4, caption=caption.strip()) if rows else None
    )
