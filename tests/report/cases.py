"""One small run of every kind of report. Names are chosen to look like markup, mathematics and formulas."""

import numpy as np

from dmrisk.tables.writing import write_csv
from tests.support import cli, small_spec, write_spec

AWKWARD = ["<b>x</b>", "[red]", "$a$", "_x", "=1+1"]
LONG = "a_very_long_name_of_a_line_of_business_in_the_north"
FEW = {"samples": 4096}

_MARGINALS = [{"name": name, "family": "gamma", "shape": 2 + k, "scale": 1e6} for k, name in enumerate(AWKWARD)]
_CANDIDATES = [{"name": name, "family": "gumbel", "theta": 1.5 + k / 2} for k, name in enumerate(AWKWARD)]
_NAMED = small_spec(
    name="<b>x</b>",
    marginals=_MARGINALS,
    dependence={
        "center": {"family": "gaussian", "correlation": 0.3},
        "regions": [{"name": "[red]", "distortion": "band", "from": 0.8, "to": 1, "default": "=1+1"}],
        "candidates": _CANDIDATES,
    },
    sampling=FEW,
)
_FIFTY = small_spec(
    marginals=[{"name": LONG, "family": "lognormal", "mu": 1, "sigma": 0.6, "count": 50}],
    dependence={"center": {"family": "t", "df": 4, "correlation": 0.3}},
    sampling=FEW,
)
_OWN = {"regions": [{"name": "[red]", "distortion": "own", "from": 0.8, "to": 1}], "candidates": _CANDIDATES}
_TABLE = {"level": 0.9, "simulations": {"file": "t.csv", "columns": AWKWARD}}
_HEAVY = [{"name": "cyber", "family": "lomax", "alpha": 0.8}, {"name": "fraud", "family": "lomax", "alpha": 2}]
_VIEWS = [{"name": name, "when": f"loss > {2 + k / 2}", "probability": 0.4 - k / 16} for k, name in enumerate(AWKWARD)]
_GAINS = {name: [name] for name in AWKWARD}
_SETS = {f"{AWKWARD[k]},{AWKWARD[k - 1]}": 0.3 for k in range(5)}
_CLAIMS = {"frequency": {"family": "poisson", "mean": 3}, "severity": {"family": "lognormal", "mean": 1e6, "cv": 1}}
_BOOKS = {
    "capital": {"measure": "var", "less_mean": True},
    "portfolios": {"<i>p</i>": ["$inner$", AWKWARD[2]], "$inner$": AWKWARD[:2], LONG: AWKWARD[3:]},
}
_QUOTA = {"name": "=2+2", "covers": "$inner$", "share": 0.3}
_GROUP = _NAMED | _BOOKS
_GROUP |= {
    "marginals": [*_MARGINALS, {"name": "large", "family": "compound", **_CLAIMS}],
    "treaties": [
        {"name": "[blue]", "covers": "large", "per": "claim", "layers": [{"retention": 1e6, "annual_limit": 4e6}]},
        _QUOTA,
        {"name": LONG, "covers": "<i>p</i>", "layers": [{"retention": 8e6, "limit": 5e6}]},
    ],
}
_STOP_LOSS = {"name": LONG, "covers": "<i>p</i>", "layers": [{"retention": 2, "limit": 3}]}

CASES = {
    "worstcase": ("worstcase", _NAMED),
    "worstcase-fifty": ("worstcase", _FIFTY),
    "worstcase-infinite": ("worstcase", small_spec(marginals=_HEAVY, sampling=FEW)),
    "worstcase-layer": ("worstcase", small_spec(aggregation="min(max(total - 15, 0), 9)", levels=[0.9], sampling=FEW)),
    "worstcase-own": ("worstcase", _NAMED | {"dependence": _NAMED["dependence"] | _OWN}),
    "worstcase-table": ("worstcase", _TABLE),
    "worstcase-capital": ("worstcase", _GROUP),
    "worstcase-table-capital": ("worstcase", _TABLE | _BOOKS | {"treaties": [_QUOTA, _STOP_LOSS]}),
    "evaluate-capital": ("evaluate", _GROUP),
    "evaluate-table": ("evaluate", _TABLE),
    "bounds": ("bounds", _NAMED, "--method", "ra", "--points", 256),
    "bounds-capital": ("bounds", _NAMED | _BOOKS | {"treaties": [_QUOTA]}, "--method", "ra", "--points", 256),
    "bounds-doubt": ("bounds", _TABLE, "--doubt", 0.05),
    "breach-model": ("breach", _NAMED, "--limit", 4e7),
    "breach-table": ("breach", _TABLE, "--limit", 1e9),
    "bounds-infinite": ("bounds", small_spec(marginals=_HEAVY)),
    "evaluate": ("evaluate", _NAMED),
    "sample": ("sample", _NAMED, "-n", 64),
    "tail": ("tail", _NAMED | {"tail": {"coefficients": _SETS, "order_statistics": {"scales": [4, 5], "index": 2}}}),
    "tail-fifty": ("tail", _FIFTY),
    "scenarios": (
        "scenarios",
        {"level": 0.9, "scenarios": {"table": {"file": "t.csv", "loss": "loss"}, "views": _VIEWS}},
    ),
    "replicate": (
        "replicate",
        {"level": 0.9, "replicate": {"table": {"file": "t.csv", "loss": "loss"}, "gains": _GAINS}},
    ),
    "fit": ("fit", {"fit": {"data": {"file": "t.csv", "columns": AWKWARD}, "copulas": ["gaussian", "clayton"]}}),
    "sweep": (
        *("sweep", _NAMED, "--command", "tail"),
        *("--vary", "dependence.regions.0.default=" + ",".join(f'"{name}"' for name in AWKWARD)),
    ),
}
NAMED_CASES = [name for name in CASES if "-" not in name]


def write_case(folder, name):
    """The spec of a case, beside the table that it may read."""
    rng = np.random.default_rng(0)
    gains = rng.normal(size=(300, 5)) + rng.normal(size=(300, 1))
    with (folder / "t.csv").open("wb") as stream:
        rows = np.column_stack([gains, gains.sum(axis=1) / 2 + rng.normal(size=300) / 4])
        write_csv(stream, [*AWKWARD, "loss"], rows.tolist())
    return write_spec(folder / f"{name}.yaml", CASES[name][1])


def run_case(folder, name):
    """What the command printed, and its run folder."""
    command, _, *flags = CASES[name]
    done = cli(command, write_case(folder, name), *flags, "--runs-dir", folder / name)
    assert done.exit_code == 0, done.stderr
    return done.stdout, next((folder / name).glob("*/0001"))
