"""Layouts of regions that cover every distortion, and a spec around them."""

import pytest

LAYOUTS = {
    "band in the middle": [{"distortion": "band", "from": 0.3, "to": 0.6}],
    "bands everywhere": [{"distortion": "band", "from": 0, "to": 0.7}, {"distortion": "band", "from": 0.7, "to": 1}],
    "fractional": [
        {"distortion": "fractional", "side": side, "weight": 0.1, "beta": beta}
        for side, beta in (("lower", 0.1), ("upper", 5))
    ],
    "power": [{"distortion": "power", "side": side, "weight": 0.2} for side in ("lower", "upper")],
    "exponential": [{"distortion": "exponential", "side": side, "weight": 0.05} for side in ("lower", "upper")],
    "identity": [{"distortion": "identity", "weight": 0.4}],
    "overrides": [
        {"distortion": "band", "from": 0.8, "to": 1, "overrides": {"b": {"distortion": "power", "side": "lower"}}}
    ],
}
layouts = pytest.mark.parametrize("regions", LAYOUTS.values(), ids=LAYOUTS)


def spec_with(regions, **keys):
    return {
        "marginals": [
            {"name": "a", "family": "gamma", "shape": 2},
            {"name": "b", "family": "student_t", "df": 3, "weight": -2},
        ],
        "dependence": {
            "center": {"family": "gaussian", "correlation": 0.3},
            "regions": [region | {"mix": {"gumbel": 0.6, "clayton": 0.4}} for region in regions],
            "candidates": [{"family": "gumbel", "theta": 2}, {"family": "clayton", "theta": 3}],
        },
        **keys,
    }
