"""A warning where one seed rules a figure, because its interval then covers too seldom."""

import warnings
from collections.abc import Sequence

import numpy as np

from agents.evaluation.measures import measure_of
from agents.evaluation.results import Results
from agents.evaluation.statistics import FEW_SEEDS

_LEAST_SHARE = 0.6  # of the variance. Latencies are skewed, so a third is common.
_CHANCE = 0.001  # that normal data give one seed such a share (Grubbs's test)
_LEAST_SHIFT = 0.005  # of the figure, without that seed


def warn_of_ruling_seed(figure: str, seeds: Sequence[int], residuals: np.ndarray) -> None:
    """`residuals` are each seed's deviation, as a share of the figure. Their mean is zero."""
    from scipy.special import betaincinv  # slow to import

    count = len(seeds)
    if count < FEW_SEEDS or not np.isfinite(residuals).all():
        return
    worst = int(np.abs(residuals).argmax())
    if abs(residuals[worst]) / (count - 1) < _LEAST_SHIFT:
        return
    share = residuals[worst] ** 2 / np.sum(residuals**2)
    by_chance = betaincinv(0.5, (count - 2) / 2, 1 - _CHANCE / count) * (count - 1) / count
    if share > max(_LEAST_SHARE, by_chance):
        warnings.warn(
            f"{figure} rests on seed {seeds[worst]}, which has {share:.0%} of its variance over "
            f"{count} seeds, so its interval may be too narrow",
            stacklevel=1,
        )


def warn_of_ruled_measures(results: Results) -> None:
    """For the measure that each scenario's entries are ranked by."""
    groups = results.groups()
    for label in results.scenarios:
        played = {name: rows for (own, name), rows in groups.items() if own == label}
        measure = measure_of([rows[0] for rows in played.values()])
        ranked = results.common_seeds(label)
        for name, rows in played.items():
            known = [r for r in rows if r["seed"] in ranked and not np.isnan(r[measure.key])]
            values = np.array([row[measure.key] for row in known])
            if values.any():
                figure = f"{label}: the {measure.word} of {name}"
                seeds = [row["seed"] for row in known]
                warn_of_ruling_seed(figure, seeds, values / values.mean() - 1)
