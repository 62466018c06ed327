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

JAPANESE = "東日本地域における企業向け火災保険および地震保険の元受契約"
ALIKE = [f"a_long_name_of_student_t_df{df}_with_rho_0.6" for df in (4, 8)]
UNIT = "<u>$ and $"
_BILLIONS = small_spec(
    name=f'"</style>{JAPANESE}',
    unit="EUR",
    level=0.995,
    levels=[0.9],
    marginals=[
        {"name": name, "family": "lognormal", "mean": mean, "cv": 1}
        for name, mean in ((JAPANESE, 8e9), (f"{JAPANESE}の二", 1e8), ("motor", 1e9))
    ],
    dependence={
        "center": {"family": "gaussian", "correlation": 0.3},
        "regions": [{"name": "upper", "distortion": "band", "from": 0.9, "to": 1, "default": ALIKE[0]}],
        "candidates": [
            {"name": name, "family": "t", "df": df, "correlation": rho}
            for name, df, rho in zip(ALIKE, (4, 8), (0.6, 0.1), strict=True)
        ],
    },
    sampling=FEW,
)
_PLAIN = {"dependence": {"center": {"family": "gaussian", "correlation": 0.3}}}
_HUNDRED = [{"name": "line", "family": "gamma", "shape": 2, "scale": 1e7, "count": 100}]

CASES = {
    "worstcase-billions": ("worstcase", _BILLIONS),
    "worstcase-hundred": ("worstcase", small_spec(marginals=_HUNDRED, level=0.999, unit=UNIT, sampling=FEW)),
    "evaluate-pairs": ("evaluate", _BILLIONS | _PLAIN, "--pairs"),
    "sweep-wide": (
        *("sweep", _BILLIONS | _PLAIN | {"levels": []}, "--command", "evaluate"),
        *("--vary", "dependence.center.correlation=0.1,0.995", "--vary", "marginals.0.cv=0.5,0.75"),
        *("--vary", "marginals.1.mean=1e8", "--vary", "sampling.method=sobol", "--vary", "sampling.samples=1024"),
    ),
    "fit-many": (
        "fit",
        {"unit": "EUR m", "fit": {"data": {"file": "many.csv"}, "marginals": "lognormal", "copulas": ["gaussian"]}},
    ),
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
    many = np.exp(rng.normal(size=(300, 10)) + rng.normal(size=(300, 1))) * np.geomspace(1e4, 1, 10)
    many[:, -1] = rng.uniform(size=300)
    many[:30, 0] = 0
    with (folder / "many.csv").open("wb") as stream:
        write_csv(stream, [*(f"line_{letter}" for letter in "abcdefghi"), "misfit"], many.tolist())
    return write_spec(folder / f"{name}.yaml", CASES[name][1])


def run_case(folder, name):
    """What the command printed, and its run folder."""
    command, _, *flags = CASES[name]
    done = cli(command, write_case(folder, name), *flags, "--runs-dir", folder / name)
    assert done.exit_code == 0, done.stderr
    return done.stdout, next((folder / name).glob("*/0001"))
