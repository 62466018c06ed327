"""Do the brackets of a sampled model under doubt hold the truth, and are their errors honest?"""

import numpy as np
import pytest

import dmrisk
from tests.commands.test_doubt import FIVE_LINES

pytestmark = pytest.mark.study


@pytest.mark.parametrize(("doubt", "es"), [(0.001, 27.039), (0.01, 33.023)])
def test_five_lines(doubt, es):
    """The ES is from long runs of another program, and the VaR from one run of 64 times the years."""
    var = dmrisk.bounds(FIVE_LINES | {"sampling": {"samples": 2**22}, "seed": 1000}, doubt=doubt).var.worst
    runs = [dmrisk.bounds(FIVE_LINES | {"sampling": {"samples": 2**16}}, doubt=doubt, seed=k) for k in range(100)]
    for measure, truth in (("es", es), ("var", (var.lower + var.upper) / 2)):
        lower, upper, error = (
            np.array([run[measure].worst[key] for run in runs]) for key in ("lower", "upper", "stderr")
        )
        held, scores = np.mean((lower <= truth) & (truth <= upper)), ((lower + upper) / 2 - truth) / error
        print(f"| {doubt} | {measure} | {held:.0%} | {scores.mean():+.2f} | {scores.std():.2f} |")
        assert held >= 0.9 and 0.5 < scores.std() < 1.3
