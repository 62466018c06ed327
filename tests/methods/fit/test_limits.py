"""What `fit` refuses early, and a search that stops short."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import minimize

from dmrisk.methods.fit.marginals import estimators
from dmrisk.methods.fit.settings import MOST_COLUMNS
from dmrisk.tables.sources import GridSource
from tests.support import cli


def test_a_wide_table_is_refused_without_reading_all_its_columns(tmp_path, monkeypatch):
    rows = [[f"c{k}" for k in range(2000)], *([str(row * k) for k in range(2000)] for row in range(1, 7))]
    (tmp_path / "wide.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    read, text = set(), GridSource.text
    monkeypatch.setattr(GridSource, "text", lambda self, column, *most: read.add(column) or text(self, column, *most))
    done = cli("fit", tmp_path / "wide.csv")
    assert done.exit_code == 2 and f"limit of {MOST_COLUMNS}" in done.stderr and len(read) < 2 * MOST_COLUMNS


def test_a_search_that_stops_short_is_no_fit(monkeypatch):
    values = np.random.default_rng(0).standard_t(2, 500)
    estimate = partial(estimators.ESTIMATORS["student_t"].estimate, values)
    assert 1.5 < estimate()["df"] < 2.7
    monkeypatch.setattr(
        estimators, "minimize", lambda *given, **keys: minimize(*given, **keys | {"options": {"maxiter": 1}})
    )
    with pytest.raises(estimators.NoMaximum, match="did not reach"):
        estimate()
