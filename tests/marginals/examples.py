"""Marginals for the contract tests: every family, with the ends of its parameter ranges."""

from enum import Flag, auto

from pydantic import TypeAdapter

from dmrisk.marginals import AnyMarginal

ADAPTER = TypeAdapter(AnyMarginal)


def marginal(family, **keys):
    return ADAPTER.validate_python({"family": family, **keys})


def compound(frequency, severity, **keys):
    return marginal("compound", frequency=frequency, severity=severity, **keys)


def mixture(*parts):
    return marginal("mixture", parts=tuple({"weight": weight, "marginal": keys} for weight, keys in parts))


def poisson(mean):
    return {"family": "poisson", "mean": mean}


LOWER = {"threshold": -1.5, "probability": 0.1, "xi": 0.2, "scale": 0.5}
UPPER = {"threshold": 2, "probability": 0.05, "xi": 0.4, "scale": 0.7}
SAMPLE = (3, -1, 0.1, 0.1, 2, 0.7, 9, -4, 1.3, -1.5)
OBSERVED = {"family": "empirical", "values": SAMPLE}
LOGNORMAL = {"family": "lognormal", "mu": 0, "sigma": 1}
COIN = {"family": "discrete", "values": (0, 1), "probabilities": (0.5, 0.5)}


class Supports(Flag):
    """What a marginal offers beside probabilities, quantiles and partial means."""

    DISCRETE = auto()
    """Its `atoms`."""
    DENSITY = auto()
    """It is `continuous`, and has a `logpdf`."""
    MODE = auto()


DISCRETE, DENSITY, MODE = Supports
UNIMODAL = DENSITY | MODE
MIXED = Supports(0)

DECLARED = [
    (UNIMODAL, marginal("normal", mean=3, sd=2)),
    (UNIMODAL, marginal("student_t", df=0.7)),
    (UNIMODAL, marginal("student_t", df=3, location=1, scale=2)),
    (UNIMODAL, marginal("student_t", df=4)),
    (UNIMODAL, marginal("student_t", df=500)),
    (UNIMODAL, marginal("uniform", low=-1, high=3)),
    (UNIMODAL, marginal("lognormal", mu=16, sigma=2)),
    (UNIMODAL, marginal("lognormal", mean=100, cv=0.05)),
    (UNIMODAL, marginal("gamma", shape=0.2, scale=3)),
    (UNIMODAL, marginal("gamma", shape=4000)),
    (UNIMODAL, marginal("weibull", shape=0.3, scale=2)),
    (UNIMODAL, marginal("weibull", shape=20)),
    (UNIMODAL, marginal("exponential", mean=1e-9)),
    (UNIMODAL, marginal("inverse_gaussian", mean=1, shape=0.01)),
    (UNIMODAL, marginal("inverse_gaussian", mean=2e9, shape=3e12)),
    (UNIMODAL, marginal("lomax", alpha=1)),
    (UNIMODAL, marginal("lomax", alpha=1.5, scale=10)),
    (UNIMODAL, marginal("pareto", alpha=3, scale=2)),
    (UNIMODAL, marginal("gpd", xi=1.2)),
    (UNIMODAL, marginal("gpd", xi=1e-12, location=-2)),
    (UNIMODAL, marginal("gpd", xi=-0.4, scale=2)),
    (UNIMODAL, marginal("gpd", xi=-1)),
    (UNIMODAL, marginal("gev", xi=0.3, location=100, scale=30)),
    (UNIMODAL, marginal("gev", xi=0)),
    (UNIMODAL, marginal("gev", xi=-0.4)),
    (UNIMODAL, marginal("gev", xi=1.1)),
    (UNIMODAL, marginal("truncated", marginal=LOGNORMAL, at=3)),
    (UNIMODAL, marginal("truncated", marginal={"family": "normal"}, at=8)),
    (DENSITY, marginal("truncated", marginal=LOGNORMAL, at=(4, -1, 0.5), probabilities=(0.1, 0.3, 0.6))),
    (DENSITY, marginal("truncated", marginal={"family": "lomax", "alpha": 0.9}, at=(1, 2), probabilities=(0.5, 0.5))),
    (DISCRETE, marginal("truncated", marginal=OBSERVED, at=(0, 2), probabilities=(0.5, 0.5))),
    (DENSITY, mixture((0.9, LOGNORMAL), (0.1, {"family": "student_t", "df": 3, "weight": -2}))),
    (DENSITY, mixture((0.999, {"family": "gamma", "shape": 2}), (0.001, {"family": "lomax", "alpha": 0.8}))),
    (MIXED, mixture((0.3, COIN), (0.7, {**LOGNORMAL, "limit": 4}))),
    (DISCRETE, mixture((0.3, COIN), (0.7, OBSERVED), (0, LOGNORMAL))),
    (MIXED, compound({**poisson(2), "zero_probability": 0.4}, {"family": "gamma", "shape": 2})),
    (DISCRETE, compound({"family": "table", "counts": (1, 4), "probabilities": (0.8, 0.2)}, COIN)),
    (DISCRETE, marginal("discrete", values=(5, 0, 0.3, 7), probabilities=(0.09, 0.7, 0.21, 0))),
    (DISCRETE, marginal("discrete", values=(2,), probabilities=(1,))),
    (MIXED, marginal("quantiles", levels=(0, 0.3, 0.9, 1), values=(0, 0, 2, 10))),
    (DISCRETE, marginal("empirical", values=SAMPLE)),
    (MIXED, marginal("empirical", values=SAMPLE, interpolate=True)),
    (DENSITY, marginal("spliced", body={"family": "normal"}, lower=LOWER, upper=UPPER)),
    (MIXED, marginal("spliced", body={"family": "empirical", "values": SAMPLE}, lower=LOWER, upper=UPPER)),
    (DENSITY, marginal("spliced", body={"family": "gamma", "shape": 2}, upper={**UPPER, "xi": 1.1})),
    (DENSITY, marginal("spliced", body={"family": "student_t", "df": 3}, lower={**LOWER, "xi": -0.2})),
    (MIXED, compound(poisson(2), {"family": "gamma", "shape": 2})),
    (MIXED, compound(poisson(3), {"family": "lomax", "alpha": 0.8})),
    (DISCRETE, compound(poisson(3), {"family": "discrete", "values": (0.1, 0.5), "probabilities": (0.75, 0.25)})),
    (DENSITY, marginal("scipy", distribution="fisk", params={"c": 3, "scale": 2})),
    (DENSITY, marginal("scipy", distribution="logistic")),
    (DENSITY, marginal("scipy", distribution="cauchy")),
    (DENSITY, marginal("scipy", distribution="beta", params={"a": 0.5, "b": 2})),
    (DISCRETE, marginal("scipy", distribution="poisson", params={"mu": 20})),
]
EXAMPLES = [example for _, example in DECLARED]
