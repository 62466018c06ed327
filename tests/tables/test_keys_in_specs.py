"""The keys of loss tables, beside each `file` that takes them."""

import numpy as np
import pytest
import yaml

from dmrisk.commands.fit.data import load_spec_or_data, read_data
from dmrisk.commands.observed import historical
from dmrisk.config.loading import load_spec
from dmrisk.core.errors import InputError

LONG = "sim,lob,amount\n1,a,5\n1,b,2\n1,a,3\n2,b,7\n4,a,1\n4,b,9\n5,a,20\n"
BY_YEAR = {"file": "t.csv", "year": "sim", "years": 5, "line": "lob", "loss": "amount"}
ALONE = {"center": {"family": "independence"}}
VALUES = [[8, 0, 0, 1, 20], [2, 7, 0, 9, 0]]


@pytest.fixture
def spec(tmp_path):
    def loaded(content, **keys):
        (tmp_path / "t.csv").write_text(content)
        (tmp_path / "s.yaml").write_text(yaml.safe_dump({"level": 0.6, **keys}))
        return load_spec(tmp_path / "s.yaml")

    return loaded


@pytest.fixture
def fitted(spec):
    def data(content, **keys):
        loaded = spec(content, fit={"data": {"file": "t.csv", **keys}})
        return read_data(loaded, loaded.fit.data)[0]

    return data


def test_marginals_copula_and_observed_read_a_long_table_of_events(spec):
    marginals = [{"name": name, "family": "empirical", "column": name, **BY_YEAR} for name in "ab"]
    center = {"family": "empirical", **BY_YEAR}
    loaded = spec(LONG, marginals=marginals, dependence={"center": center}, observed=BY_YEAR)
    assert [position.marginal.expectation for position in loaded.model().positions] == pytest.approx([5.8, 3.6])
    assert historical(loaded, loaded.observed)[1].values.tolist() == VALUES
    assert loaded.files.warnings == []


def test_loss_alone_names_the_column(spec):
    keys = {"file": "t.csv", "loss": "amount", "year": "sim", "years": 5, "combine": "max", "where": 'lob == "a"'}
    loaded = spec(LONG, marginals=[{"family": "empirical", **keys}], dependence=ALONE, observed=keys)
    assert loaded.model().positions[0].marginal.expectation == pytest.approx(5.2)
    assert historical(loaded, loaded.observed)[1].values.tolist() == [[5, 0, 0, 1, 20]]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"values": [1, 2], "missing": "zero"}, "missing describes a file"),
        ({"file": "t.csv", "loss": "amount", "years": 5}, "years needs year"),
        (BY_YEAR, "column is missing; name the line"),
    ],
)
def test_keys_that_do_not_fit_together(spec, keys, message):
    with pytest.raises(InputError, match=message):
        spec(LONG, marginals=[{"family": "empirical", **keys}])


def test_fit_knows_when_a_marginal_cannot_read_its_values_again(fitted):
    data = fitted(LONG, **BY_YEAR)
    assert (data.names, data.values.tolist(), data.derived) == (("a", "b"), VALUES, False)
    assert fitted("a,b\n5,1\n3,\n9,4\n2,2\n7,8\n1,6\n").derived


def test_fit_takes_no_identifier_or_weight_for_a_risk(tmp_path):
    rows = "".join(f"{1 + k // 2},{k * 37 % 101},{k % 3 + 1},{k * k % 17}.5\n" for k in range(12))
    (tmp_path / "t.csv").write_text("Year,EventId,weight,Loss\n" + rows)
    loaded = load_spec_or_data(tmp_path / "t.csv")
    assert read_data(loaded, loaded.fit.data)[0].names == ("Loss",)
    assert all(text in " ".join(loaded.files.warnings) for text in ("set year: Year and years", "count equally"))


def test_dated_claims_of_a_long_table(fitted):
    content = LONG.replace("sim", "date").replace("\n1,", "\n2001,")
    for year in "245":
        content = content.replace(f"\n{year},", f"\n200{year},")
    assert fitted(content, line="lob", loss="amount", period="year").values.tolist() == VALUES


@pytest.mark.parametrize("stray", [False, True])
def test_a_stray_date(fitted, stray):
    days = np.arange("2010-01", "2018-01", dtype="datetime64[M]").astype("datetime64[D]")
    rows = "".join(f"{day},{k * k % 17}.5\n" for k, day in enumerate(days))
    data = fitted("date,a\n" + rows + "1900-01-01,3\n" * stray, period="year")
    assert any("between 1900-01-01 and 2010-01-01" in warning for warning in data.warnings) == stray


@pytest.mark.parametrize("hole", [0, 30])
def test_a_hole_among_prices(fitted, hole):
    days = np.busday_offset("2024-01-01", [*range(10), *range(10 + hole, 20 + hole)])
    data = fitted("date,a\n" + "".join(f"{day},{50 + k * k % 7}\n" for k, day in enumerate(days)), transform="loss")
    assert ["45 days from 2024-01-12" in warning for warning in data.warnings] == [True] * bool(hole)
