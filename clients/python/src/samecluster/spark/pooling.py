"""One model from those that several groups have learned, each from the same start."""

import json
from statistics import fmean
from typing import Any

import numpy as np

from ..model import Model

BELIEFS = {"weights": "precision", "ranking_weights": "ranking_precision"}


def pool(start: Model, learned: list[Model]) -> Model:
    """By Bayes' rule, what each one's answers add to the normal distribution is summed."""
    pooled = json.loads(start.contents)
    others = [json.loads(model.contents) for model in learned]
    # A group without pairs has had a model of its own.
    others = [
        other
        for other in others
        if other["has_scores"] == pooled["has_scores"]
        and other["taught_answers"] != pooled["taught_answers"]
    ]
    if not others:
        return start
    for weights, precision in BELIEFS.items():
        first, *rest = (_natural(model[weights], model[precision]) for model in [pooled, *others])
        total = first + sum(other - first for other in rest)
        means = np.linalg.solve(total[:, :-1], total[:, -1]).tolist()
        pooled[weights] = [
            [name, mean] for (name, _), mean in zip(pooled[weights], means, strict=True)
        ]
        pooled[precision] = [row[: at + 1] for at, row in enumerate(total.tolist())]
    for rate in pooled["error_rates"]:
        pooled["error_rates"][rate] = fmean(other["error_rates"][rate] for other in others)
    pooled["taught_answers"] = sorted({it for other in others for it in other["taught_answers"]})
    return Model(json.dumps(pooled).encode())


def _natural(weights: list[tuple[str, float]], triangle: list[list[float]]) -> Any:
    """The precision, with its product with the mean as a last column."""
    lower = np.array([row + [0.0] * (len(triangle) - len(row)) for row in triangle])
    precision = lower + np.tril(lower, -1).T
    return np.column_stack([precision, precision @ [mean for _, mean in weights]])
