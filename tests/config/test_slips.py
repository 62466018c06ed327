"""Specs as people type them: refused where the slip is certain, and warned of where it could be meant."""

import json

import pytest

import dmrisk
from tests.support import cli, cli_json

SPEC = """\
level: 0.99
marginals:
  - {name: a, family: gamma, shape: 2, scale: 3}
  - {name: b, family: empirical, values: [1, 2]}
dependence: {center: {family: independence}}
sampling: {samples: 64}
"""
VIEW = "scenarios: {views: [{name: v, probability: 0.1, when: %s}]}"


@pytest.fixture
def spec(tmp_path):
    (path := tmp_path / "a.yaml").write_text(SPEC)
    return path


def check(spec, old, new, *flags):
    """Check the spec with `new` in place of `old`, or added to it."""
    spec.write_text(SPEC.replace(old, new) if old else f"{SPEC}{new}\n", encoding="utf-8")
    return cli("check", spec, *flags)


@pytest.mark.parametrize(
    ("old", "new", "place", "cure"),
    [
        ("", "aggregation: min(total, 1,000,000)", "7: aggregation", "3 numbers because of its commas; write 1000000"),
        ("", "aggregation: min(total,1,000)", "7: aggregation", "write 1000"),
        ("", "aggregation: min(total, 2,500)", "7: aggregation", "write 2500"),
        ("", "aggregation: min(max(total - 1,500, 0), 9)", "7: aggregation", "write 1500"),
        ("", "aggregation: max(total - 2,5, 0)", "7: aggregation", "write 2.5"),
        ("", "aggregation: min(total, 1500,000)", "7: aggregation", "write 1500000"),
        ("", "aggregation: min(total, 1, 000, 000)", "7: aggregation", "write 1000000"),
        ("", "aggregation: total - 1,250.5", "7: aggregation", "write 1250.5"),
        ("", "aggregation: min(total, 1 000 000)", "7: aggregation", "write 1000000"),
        ("", "aggregation: min(total, 1.000.000)", "7: aggregation", "write 1000000"),
        ("", "aggregation: min(total, 1'000)", "7: aggregation", "write 1000"),
        ("", VIEW % "'loss > 1,000'", "7: scenarios.views.v.when", "write 1000"),
        ("", VIEW % "'max(a, 1,000) > b'", "7: scenarios.views.v.when", "write 1000"),
        ("", VIEW % "loss > 1,000", "7: scenarios.views.v.when", "write thousands without commas"),
        ("", VIEW % "max(a, b) > 1", "7: scenarios.views.v.when", "write 'max(a, b) > 1' in quotes"),
        ("[1, 2]", "[250,000, 1,000,000]", "4: marginals.b.values", "write 250000"),
        ("[1, 2]", "[5,\n    -1,050.5]", "4: marginals.b.values", "write 1050.5"),
        ("[1, 2]", "[1,00,000]", "4: marginals.b.values", "write 100000"),
        ("[1, 2]", "[1,000,2,500]", "4: marginals.b.values", "write thousands without commas"),
        ("", "evaluate: {stop_loss: [2,500, 1,000]}", "7: evaluate.stop_loss", "write 1000"),
        ("", "levels: [0,95, 0,99]", "7: levels.0", "write 0.95"),
        ("empirical,", "discrete, probabilities: [0,5, 0,5],", "4: marginals.b", "write 0.5"),
        ("scale: 3", "scale: 1,000,000", "3: marginals.a.scale is 1,000,000", "write 1000000"),
        ("scale: 3", "scale: 2,500.5", "3: marginals.a.scale", "write 2500.5"),
        ("scale: 3", "scale: 1.000,50", "3: marginals.a.scale", "write 1000.50"),
        ("scale: 3", "scale: 1 000", "3: marginals.a.scale", "write 1000"),
        ("scale: 3", "scale: 1,250", "3: marginals.a.scale", "write 1250 (or 1.250, for a decimal comma)"),
        ("", "seed: 1,000,000", "7: seed", "write 1000000"),
        ("name: a", "name: Fire, theft", "3: marginals.Fire.name", "theft is no key; write 'Fire, theft' in quotes"),
        ("name: a", "name: Gebäude, Glas, Sturm", "3: marginals.Gebäude.name", "write 'Gebäude, Glas, Sturm'"),
        ("name: a", "name: Layers 1, 2", "3: marginals.Layers 1.name", "write 'Layers 1, 2'"),
        ("{family: ind", "{survival, family: ind", "5: dependence.center.survival", "has no value"),
        ("0.99", "99.5", "1: level", "if you mean 99.5%, write 0.995"),
        ("0.99", "99,5 %", "1: level", "write 0.995"),
        ("0.99", "0,995", "1: level", "write 0.995"),
        ("", "levels: [95, 99]", "7: levels.0", "write 0.95"),
        ("independence", "gaussian, correlation: 30", "5: dependence.center.correlation", "write 0.3"),
        ("independence", "gaussian, correlation: 30%", "5: dependence.center.correlation", "write 0.3"),
        ("values: [1, 2]", r'column: x, file: "C:\Users\me\a.csv"', "4: this is not valid", "in single quotes"),
        ("values: [1, 2]", r'column: x, file: "D:\Data\a.csv"', "4: this is not valid", "in single quotes"),
        ("values: [1, 2]", r'column: x, file: "data\new.csv"', "4: marginals.b", "in single quotes"),
        ("values: [1, 2]", r'column: x, file: "data\01.csv"', "4: marginals.b", "in single quotes"),
        ("", r'fit: {data: {file: "C:\temp\raw.csv"}}', "7: fit.data.file", "in single quotes"),
    ],
)
def test_a_certain_slip_is_refused_with_its_cure(spec, old, new, place, cure):
    done = check(spec, old, new)
    assert done.exit_code == 2 and done.stderr.startswith(f"{spec}:{place}") and cure in done.stderr


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ("[1, 2]", "[1,500, 2,500]", "4: marginals.b.values"),
        ("[1, 2]", "[1,500,2,500]", "4: marginals.b.values"),
        ("[1, 2]", "[100,200]", "4: marginals.b.values"),
        ("[1, 2]", "[1,5, 2,5]", "4: marginals.b.values"),
        ("[1, 2]", "[250, 000]", "4: marginals.b.values"),
        ("", "aggregation: min(total,100,200)", "7: aggregation"),
        ("", "aggregation: max(total-1,500,0)", "7: aggregation"),
        ("", "aggregation: min(total*0,5,100)", "7: aggregation"),
        ("", "evaluate: {stop_loss: [750,1,250]}", "7: evaluate.stop_loss"),
        ("", "aggregation: min(a, 1,500 * b)", "7: aggregation"),
        ("", VIEW % "'min(a,1,500) > b'", "7: scenarios.views.v.when"),
    ],
)
def test_what_could_be_either_runs_with_a_warning(spec, old, new, place):
    warning = f"{spec}:{place} may have a comma in a number"
    assert check(spec, old, new).stderr.startswith(f"warning: {warning}")
    assert dmrisk.evaluate(spec).warnings[0].startswith(warning)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(("[1, 2]", values) for values in ("[1,2,3]", "[100, 200]", "[50,100,1000]", "[0,100]", "[0.5,100]")),
        *(("[1, 2]", values) for values in ("[1,2,\n    3,4]", "[001,002]", "[100,200,300,400,500,600]", "[1e3,100]")),
        *(("", f"aggregation: {text}") for text in ("min(a,100)", "min(a*2,500)", "min(max(total-100,0), 250)")),
        ("", "aggregation: min(a, 100, 200)"),
        ("name: a", "name: 'Fire, theft 1,000'"),
        ("scale: 3", "scale: , limit: null, retention : ~"),
    ],
)
def test_what_is_plain_passes_in_silence(spec, old, new):
    done = check(spec, old, new)
    assert (done.exit_code, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("override", "code", "message"),
    [
        ("evaluate.stop_loss=[1,000, 2,500]", 2, "(with --set): evaluate.stop_loss has a comma in a number"),
        ("evaluate={stop_loss: [2,500]}", 0, "(with --set): evaluate.stop_loss may have a comma in a number"),
        ("marginals.a.scale=1,000", 2, "write 1000"),
        ("marginals.a={family: gamma, shape: 1,000}", 2, "(with --set): marginals.0.shape is 1,000"),
        ("aggregation=min(total, 1,000,000)", 2, "write 1000000"),
        ("level=99.5", 2, "write 0.995"),
        (r'fit.data.file="C:\Users\a.csv"', 2, "in single quotes"),
    ],
)
def test_set_follows_the_same_rules(spec, override, code, message):
    done = cli("check", spec, "--set", override)
    assert done.exit_code == code and message in done.stderr


def test_a_slip_goes_when_its_value_is_replaced(spec):
    done = check(spec, "[1, 2]", "[1,000]", "--set", "marginals.b.values=[1000]")
    assert (done.exit_code, done.stderr) == (0, "")


def test_vary_follows_the_same_rules(spec):
    sweep = "sweep", spec, "--command", "bounds", "--set", "marginals.b=null", "--vary"
    for text in ("marginals.a.scale=1,000,2,000", "evaluate.stop_loss=[1,000],[5]", "sampling={samples: 1,024}"):
        done = cli(*sweep, text)
        assert done.exit_code == 2 and done.stderr.startswith("--vary") and "comma" in done.stderr
    assert "may have a comma" in cli_json(*sweep, "marginals.a.scale=1,500,2,500")["warnings"][0]
    plain = cli_json(*sweep, "marginals.a.scale=100,200")
    assert plain["vary"] == {"marginals.a.scale": [100, 200]} and not plain["warnings"]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("losses.parquet", b"PAR1" + bytes(9 * 2**20)),
        ("losses", b"PK\x03\x04\x14\x00"),
        ("losses.CSV", b"Source: claims system\na,b\n1,2\n"),
        ("losses.txt", b"a b\n1 2\n"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_a_data_file_given_for_a_spec_is_named_as_one(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    done = cli("check", tmp_path / name)
    assert done.exit_code == 2 and "`dmrisk fit` writes a spec from a data file" in done.stderr


def test_a_spec_in_compact_json_still_loads(tmp_path):
    document = {"level": 0.9, "seed": None, "marginals": [{"family": "empirical", "values": [1, 20, 300]}]}
    (tmp_path / "a.json").write_text(json.dumps(document, separators=(",", ":")))
    assert dmrisk.load_spec(tmp_path / "a.json").marginals[0].values == (1, 20, 300)
