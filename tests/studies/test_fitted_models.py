"""Does the range of a fitted model hold the true ES? Data from known models go through `fit` and `worstcase`."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
import pytest

import dmrisk
from tests.studies.known_models import COPULAS, MARGINALS, Known

pytestmark = pytest.mark.study
LEVEL, CORRELATIONS, RISKS, ROWS = 0.99, (0.0, 0.3, 0.6), (2, 5, 20), (200, 2000, 20_000)
ROUNDS = (2, 2, 5, 5, 20)
"""The risks in each round through all copulas and correlations. Twenty take longest, and so get one."""
COARSE = {"sampling.samples": 2**16}
"""The only setting. It saves most of the time, and the noise that it leaves is a small part of any range."""


def cases():
    """Marginals take turns, and so do the risks in the single round at the most rows."""
    pairs = list(product(enumerate(COPULAS), enumerate(CORRELATIONS)))
    for rows in ROWS:
        for turn, risks in enumerate(ROUNDS if rows < ROWS[-1] else [None]):
            for (i, copula), (j, correlation) in pairs:
                marginal = list(MARGINALS)[(i + j + turn) % len(MARGINALS)]
                yield rows, Known(marginal, copula, correlation, risks or RISKS[(i + 2 * j) % len(RISKS)])


@dataclass(frozen=True)
class Outcome:
    """The figures of one data set, as multiples of the true ES."""

    rows: int
    model: Known
    center: float
    worst: float
    lower: float
    upper: float


@cache
def truth(model):
    return model.es(LEVEL)


def outcome(folder, seed, rows, model):
    file, names = folder / f"{seed}.csv", ",".join(f"x{k}" for k in range(model.risks))
    np.savetxt(file, model.draw(rows, np.random.default_rng([1, seed])).T, "%.9g", ",", header=names, comments="")
    result = dmrisk.worstcase(dmrisk.fit(file).fitted_spec, overrides=COARSE, workers=1)
    figures = (result.es.center.number, result.es.worst.number, *result.estimation.es.ends)
    return Outcome(rows, model, *(figure / truth(model) for figure in figures))


def held(outcomes):
    return np.mean([each.lower <= 1 <= each.upper for each in outcomes])


def median(outcomes, figure):
    return np.median([getattr(each, figure) for each in outcomes])


def test_the_range_holds_the_truth_and_is_of_use(tmp_path):
    outcomes = [outcome(tmp_path, seed, *case) for seed, case in enumerate(cases())]
    by_rows = {rows: [each for each in outcomes if each.rows == rows] for rows in ROWS}
    groups = {f"{rows:,} rows": group for rows, group in by_rows.items()}
    groups |= {f"{risks} risks": [each for each in outcomes if each.model.risks == risks] for risks in RISKS}
    groups |= {name: [each for each in outcomes if each.model.marginal == name] for name in MARGINALS}
    for name, group in (groups | {"all": outcomes}).items():
        medians = " | ".join(f"{median(group, figure):.2f}" for figure in ("center", "worst", "lower", "upper"))
        print(
            f"| {name} | {len(group)} | {held(group):.0%} | {medians} | {sum(np.isinf(each.upper) for each in group)} |"
        )
    print(*(each for each in outcomes if not held([each])), sep="\n")

    assert held(outcomes) >= 0.9 and held(by_rows[200]) >= 0.8
    assert abs(median(by_rows[2000], "center") - 1) <= 0.05 and median(by_rows[2000], "worst") <= 1.25
    widths = [np.median([each.upper - each.lower for each in group]) for group in by_rows.values()]
    assert widths[0] > widths[1] > widths[2]
