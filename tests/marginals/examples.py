"""Marginals for the contract tests: every family, with the ends of its parameter ranges."""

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

EXAMPLES = [
    marginal("normal", mean=3, sd=2),
    marginal("student_t", df=0.7),
    marginal("student_t", df=3, location=1, scale=2),
    marginal("student_t", df=4),
    marginal("student_t", df=500),
    marginal("uniform", low=-1, high=3),
    marginal("lognormal", mu=16, sigma=2),
    marginal("lognormal", mean=100, cv=0.05),
    marginal("gamma", shape=0.2, scale=3),
    marginal("gamma", shape=4000),
    marginal("weibull", shape=0.3, scale=2),
    marginal("weibull", shape=20),
    marginal("exponential", mean=1e-9),
    marginal("inverse_gaussian", mean=1, shape=0.01),
    marginal("inverse_gaussian", mean=2e9, shape=3e12),
    marginal("lomax", alpha=1),
    marginal("lomax", alpha=1.5, scale=10),
    marginal("pareto", alpha=3, scale=2),
    marginal("gpd", xi=1.2),
    marginal("gpd", xi=1e-12, location=-2),
    marginal("gpd", xi=-0.4, scale=2),
    marginal("gpd", xi=-1),
    marginal("discrete", values=(5, 0, 0.3, 7), probabilities=(0.09, 0.7, 0.21, 0)),
    marginal("discrete", values=(2,), probabilities=(1,)),
    marginal("quantiles", levels=(0, 0.3, 0.9, 1), values=(0, 0, 2, 10)),
    marginal("empirical", values=SAMPLE),
    marginal("empirical", values=SAMPLE, interpolate=True),
    marginal("spliced", body={"family": "normal"}, lower=LOWER, upper=UPPER),
    marginal("spliced", body={"family": "empirical", "values": SAMPLE}, lower=LOWER, upper=UPPER),
    marginal("spliced", body={"family": "gamma", "shape": 2}, upper={**UPPER, "xi": 1.1}),
    marginal("spliced", body={"family": "student_t", "df": 3}, lower={**LOWER, "xi": -0.2}),
    compound(poisson(2), {"family": "gamma", "shape": 2}),
    compound(poisson(3), {"family": "lomax", "alpha": 0.8}),
    compound(poisson(3), {"family": "discrete", "values": (0.1, 0.5), "probabilities": (0.75, 0.25)}),
    marginal("scipy", distribution="fisk", params={"c": 3, "scale": 2}),
    marginal("scipy", distribution="logistic"),
    marginal("scipy", distribution="cauchy"),
    marginal("scipy", distribution="beta", params={"a": 0.5, "b": 2}),
    marginal("scipy", distribution="poisson", params={"mu": 20}),
]
