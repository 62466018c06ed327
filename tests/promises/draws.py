"""`python -m tests.promises.draws` pins the draws of the present version, and keeps those of the others."""

import json
from pathlib import Path

import numpy as np
import scipy

import dmrisk

PINS = Path(__file__).with_name("draws.json")
LIBRARIES = f"numpy {np.__version__}, scipy {scipy.__version__}"
_GAUSSIAN = {"family": "gaussian", "correlation": [[1, 0.5, 0.1], [0.5, 1, 0.3], [0.1, 0.3, 1]]}
_BAND = {
    "regions": [{"distortion": "band", "from": 0.5, "to": 1, "default": "clayton"}],
    "candidates": [{"family": "clayton", "theta": 2}],
}
_CASES = {
    **{method: ({"center": {"family": "independence"}}, method) for method in ("sobol", "halton", "random")},
    "gaussian": ({"center": _GAUSSIAN}, "sobol"),
    "t": ({"center": _GAUSSIAN | {"family": "t", "df": 4}}, "sobol"),
    **{family: ({"center": {"family": family, "theta": 2}}, "sobol") for family in ("gumbel", "frank", "joe")},
    "band": ({"center": _GAUSSIAN, **_BAND}, "sobol"),
}


def fingerprints():
    """For each case, one number that depends on every draw of `sample` and on its place."""
    found = {}
    for name, (dependence, method) in _CASES.items():
        spec = {"marginals": [{"family": "exponential", "mean": 1, "count": 3}], "dependence": dependence}
        draws = np.concatenate(list(dmrisk.sample(spec | {"sampling": {"method": method}}, 16).values()))
        found[name] = float(draws @ np.arange(1, draws.size + 1))
    return found


if __name__ == "__main__":
    pins = json.loads(PINS.read_text()) if PINS.exists() else {}
    pins[dmrisk.__version__] = {"libraries": LIBRARIES, "draws": fingerprints()}
    PINS.write_text(json.dumps(pins, indent=2) + "\n")
