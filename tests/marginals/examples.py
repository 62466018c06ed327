"""Marginals for the contract tests: every family, with the ends of its parameter ranges."""

from enum import Flag, auto

from pydantic import TypeAdapter

from dmrisk.marginals import AnyMarginal

ADAPTER = TypeAdapter(AnyMarginal)


def marginal(family, **keys):
    return ADAPTER.validate_python({"family": family, **keys})


def compound(frequency, severity, **keys):
    return marginal("compound", frequency=frequency, severity=severity, **keys)


def poisson(mean):
    return {"family": "poisson", "mean": mean}


LOWER = {"threshold": -1.5, "probability": 0.1, "xi": 0.2, "scale": 0.5}
UPPER = {"threshold": 2, "probability": 0.05, "xi": 0.4, "scale": 0.7}
SAMPLE = (3, -1, 0.1, 0.1, 2, 0.7, 9, -4, 1.3, -1.5)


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
