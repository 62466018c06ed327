"""Units, labels and line breaks, without a run."""

import math

import pytest

from dmrisk.report.blocks import Table
from dmrisk.report.labels import labels
from dmrisk.report.layout import Widths, width_of, wrapped
from dmrisk.report.numbers import said, with_error
from dmrisk.report.units import Unit
from dmrisk.results.common import BracketResult, EstimateResult
from tests.report.cases import JAPANESE
from tests.support import cli, small_spec, write_spec


@pytest.mark.parametrize(
    ("name", "value", "text"),
    [
        (None, 6.3361e10, "63.361 bn"),
        (None, -2.5e6, "-2.5 m"),
        (None, 999_999.0, "999,999"),
        (None, 3e-9, "3 × 1e-9"),
        (None, 4.2e19, "42 × 1e18"),
        ("EUR", 6.3361e10, "63.361 bn EUR"),
        ("EUR m", 63_361.0, "63,361 EUR m"),
        ("EUR m", 6.3361e7, "63,361,000 EUR m"),
        ("TEUR", 6.3361e7, "63,361,000 TEUR"),
        ("EUR", math.inf, "infinite"),
    ],
)
def test_an_amount_reads_well_with_its_unit(name, value, text):
    assert Unit.of(name, value).amount(value) == text


def test_a_scaled_bracket_still_holds_its_figure():
    cell = Unit(9).bracket(BracketResult(lower=1_234_567_890.0, upper=1_234_571_000.0))
    assert (cell.text, cell.lower) == ("1.23456 to 1.23458", 1_234_567_890)


def test_a_column_of_amounts_and_other_numbers_names_the_unit_in_its_cells():
    table = Table("", ["", "value"], [["capital", Unit(6, "EUR").cell(2.5e6)], ["uplift", 0.25]])
    assert table.caption() == "" and [row[1] for row in table.as_text()] == ["2.5 m EUR", "0.25"]


@pytest.mark.parametrize("value", [37.0, -3.2e-8, 4.4e-13, 14.9, 1.6e17])
@pytest.mark.parametrize("ratio", [0.3, 1, 5.4, 1000])
def test_no_value_is_rounded_away_by_its_error(value, ratio):
    shown, error = (float(text.replace(",", "")) for text in with_error(value, abs(value) * ratio).split(" ± "))
    assert shown / value == pytest.approx(1, abs=0.05) and error / abs(value) == pytest.approx(ratio, rel=0.3)
    assert float(said(EstimateResult(value=value, stderr=abs(value) * ratio)).replace(",", "")) == shown


@pytest.mark.parametrize("most", [9, 14, 26])
def test_shortened_names_differ(most):
    names = [f"student_t_df{df}_rho_0.{rho}_in_the_tail" for df in (4, 8) for rho in (5, 6)]
    names += [f"{JAPANESE}{end}{JAPANESE}" for end in "一二"] + ["a\x00", "a\x01"]
    short = labels(names, most)
    assert len(set(short.values())) == len(names)
    assert max(map(width_of, short.values())) <= most + len(" #1")


def test_text_gives_way_before_figures_and_no_number_breaks():
    widths = Widths.of(["name", "value"], [["a long name of a line", "1,234.5 ± 0.6"]])
    assert (widths.within(20), widths.within(12), widths.within(10)) == ([7, 13], [4, 8], None)
    assert wrapped("1,234.5 ± 0.6", 7) == ["1,234.5", "± 0.6"]


def test_a_long_unit_is_refused(tmp_path):
    done = cli("check", write_spec(tmp_path / "a.yaml", small_spec(unit="x" * 25)))
    assert done.exit_code == 2 and "unit" in done.stderr and "24 characters" in done.stderr
