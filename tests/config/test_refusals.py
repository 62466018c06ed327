"""Bad specs: exit code 2, the file, line, key and cure, and no run folder."""

import pytest

from tests.support import cli

GOOD = """\
level: 0.99
marginals:
  - {name: motor, family: gamma, shape: 3}
  - name: fire
    family: lognormal
    mu: 1
    sigma: 0.5
  - {name: past, family: empirical, file: claims.csv, column: loss}
dependence:
  center: {family: gaussian, correlation: 0.3}
  regions:
    - {name: bad, distortion: band, from: 0.9, to: 0.97}
    - {name: worse, distortion: band, from: 0.97, to: 1}
  candidates:
    - {name: free, family: independence}
    - name: gumbel
      family: gumbel
      theta: 2
"""

CASES = [
    ("theta: 2", "theta: 0.5", "18: dependence.candidates.gumbel.theta is 0.5; it must be at least 1"),
    ("theta: 2", "tehta: 2", "18: dependence.candidates.gumbel.tehta is not a known key; did you mean theta?"),
    ("theta: 2", "theta: 2\n      tau: 0.3", "19: dependence.candidates.gumbel.tau is given beside theta"),
    ("level:", "levle:", "1: levle is not a known key; did you mean level?"),
    ("level: 0.99\n", "", "1: level is missing"),
    ("0.99", "99", "1: level is 99; it must be below 1"),
    ("0.99", "99%", '1: level is "99%"; it must be a number, so write 0.99'),
    ("0.99", ".nan", "1: level is .nan; it must be"),
    ("0.99", "true", "1: level is true; it must be a number"),
    ("0.99", "0.99\nlevel: 0.9", "2: level is given twice, first on line 1"),
    ("0.99", "0.99\nversion: 2", "2: version is 2, and this dmrisk reads up to 1; upgrade"),
    ("sigma: 0.5", "sigma: -1", "7: marginals.fire.sigma is -1; it must be above 0"),
    ("shape: 3", "shape: 3,5", "3: marginals.motor.shape is 3,5, but between braces a comma ends a value; write 3.5"),
    ("shape: 3", "shape:3", "3: marginals.motor.shape:3 is not a known key; put a space after the colon"),
    (", shape: 3", "", "3: marginals.motor.shape is missing"),
    (
        "family: lognormal",
        "family: lognorml",
        "5: marginals.fire.family is lognorml, which is not known; did you mean lognormal?",
    ),
    ("    family: lognormal\n", "", "4: marginals.fire.family is missing"),
    ("name: fire", "name: motor", "4: marginals.motor.name"),
    ("claims.csv", "claim.csv", "8: marginals.past"),
    ("column: loss", "column: los", "8: marginals.past"),
    ("correlation: 0.3", "correlation: 1.3", "10: dependence.center.correlation is 1.3; it must be at most 1"),
    (
        "correlation: 0.3",
        "correlation: [[1, 0], [0, 1]]",
        "10: dependence.center.correlation has 2 rows; it must have 3",
    ),
    (
        "correlation: 0.3",
        "correlation: [[1, x, 0], [0, 1, 0], [0, 0, 1]]",
        "10: dependence.center.correlation.0.1 is x; it must be a number",
    ),
    ("correlation: 0.3", "correlation: [[1, .9, .9], [.9, 1, -.9], [.9, -.9, 1]]", "the smallest eigenvalue is -0.8;"),
    ("correlation: 0.3", "correlation: none.csv", "10: dependence.center.correlation cannot be used"),
    ("from: 0.97", "from: 0.95", "13: dependence.regions.worse has bands that overlap: bad, worse"),
    (
        "band, from: 0.97, to: 1",
        "power, weight: 0.1",
        "13: dependence.regions.worse leaves the centre's distortion decreasing: bad, worse",
    ),
    ("to: 0.97", "to: 0.8", "12: dependence.regions.bad.to is 0.8; it must be above from"),
    (
        "to: 1}",
        "to: 1, candidates: [gumble]}",
        "13: dependence.regions.worse.candidates.0 is gumble, which is not a candidate; did you mean gumbel?",
    ),
    ("to: 1}", "to: 1, mix: {free: 0.5}}", "13: dependence.regions.worse.mix has weights that sum to 0.5"),
    (
        "to: 1}",
        "to: 1, overrides: {moter: {distortion: power}}}",
        "13: dependence.regions.worse.overrides.moter is not a marginal; did you mean motor?",
    ),
    ("name: free", "name: gumbel", "16: dependence.candidates.gumbel is the second one called gumbel"),
    ("0.99", "0.99\naggregation: max(moter, 0)", "2: aggregation"),
    ("0.99", "0.99\naggregation: __import__('os')", "2: aggregation"),
    ("0.99", "0.99\nsolver: {sa: {start: {bad: {fre: 1}}}}", "2: solver.sa.start.bad.fre is not a candidate"),
    ("0.99", "0.99\nsampling: {method: sobel}", "2: sampling.method is sobel; it must be sobol, halton or random"),
    ("0.99", "!!python/object/apply:os.getcwd []", "1: the tag"),
    ("    mu: 1", "\tmu: 1", "6: this is not valid YAML"),
]


@pytest.fixture
def spec(tmp_path):
    (tmp_path / "claims.csv").write_text("loss\n1\n2\n4\n")
    return tmp_path / "config.yaml"


def test_the_good_spec_is_good(spec):
    spec.write_text(GOOD)
    assert cli("check", spec).exit_code == 0


@pytest.mark.parametrize("command", ["check", "worstcase"])
@pytest.mark.parametrize(("old", "new", "message"), CASES, ids=[case[1][:30] or "left out" for case in CASES])
def test_a_bad_spec_is_refused_in_place(spec, runs_dir, command, old, new, message):
    spec.write_text(GOOD.replace(old, new))
    done = cli(command, spec)
    assert done.exit_code == 2 and done.stderr.startswith(f"{spec}:") and message in done.stderr
    assert not done.stdout and not list(runs_dir.glob("*"))


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("marginals.moter.shape=2", "the list has no item moter; did you mean motor?"),
        ("marginals.motor.shape=-2", "(with --set): marginals.motor.shape is -2; it must be above 0"),
        ("level", "must read KEY=VALUE"),
        ("level.x=1", "cannot be set inside"),
        ("level=[", "not valid YAML"),
    ],
)
def test_a_bad_override_is_refused(spec, override, message):
    spec.write_text(GOOD)
    done = cli("check", spec, "--set", override)
    assert done.exit_code == 2 and message in done.stderr


@pytest.mark.parametrize("content", [b"", b"just words", b"- 1", b"\x00\x01\x02", b"a: 1\n---\nb: 2"])
def test_a_file_that_is_no_spec_is_refused(spec, content):
    spec.write_bytes(content)
    done = cli("worstcase", spec)
    assert done.exit_code == 2 and str(spec) in done.stderr


def test_a_missing_spec_points_to_init(tmp_path):
    done = cli("worstcase", tmp_path / "none.yaml")
    assert done.exit_code == 2 and "dmrisk init" in done.stderr
