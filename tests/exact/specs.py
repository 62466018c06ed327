"""Seeded random specs with discrete marginals, made to hide losses from a sampler."""

import random
from itertools import pairwise

from tests.exact.figures import LINEAR

NAMES = "abcde"
FORMULAS = (
    "max(a, b)",
    "min(a, b)",
    "a - b",
    "0.5 * total",
    "abs(a - b) + total",
    "max(total - {cut}, 0)",
    "min(total, {cut})",
    "min(max(total - {cut}, 0), 1000)",
    "total - min(max(a - {cut}, 0), 5000)",
    "a * b / 100 + total",
    "total + 20 * min(a, b)",
)
IMPORTANCE = ("none", "none", "none", "auto", "tilt", "threshold_direct", "threshold_rejection")


def _log_uniform(rng, low, high):
    """To three digits, as someone would type it."""
    return float(f"{low * (high / low) ** rng.random():.3g}")


def _marginal(rng, name):
    values = sorted(rng.sample(range(100), rng.randint(1, 3)))
    tails = sorted({_log_uniform(rng, 0.003, 0.7) for _ in values[1:]}, reverse=True)
    values = values[: len(tails) + 1]
    if not tails or rng.random() < 0.6:
        values.append(_log_uniform(rng, 200, 1e6))
        tails.append(_log_uniform(rng, 1e-6, 1e-3))
    probabilities = [round(above - beyond, 12) for above, beyond in zip([1, *tails], [*tails, 0], strict=True)]
    marginal = {"name": name, "family": "discrete", "values": values, "probabilities": probabilities}
    if rng.random() < 0.12:
        # The rare outcome is at the lower end.
        marginal |= {"values": [100 - value for value in reversed(values)], "probabilities": probabilities[::-1]}
    if rng.random() < 0.3:
        marginal["weight"] = rng.choice([-1, -1, -0.5, 0.25, 3])
    if rng.random() < 0.2:
        marginal["retention"] = rng.choice([10, 50, 150])
    if rng.random() < 0.15:
        marginal["limit"] = rng.choice([30, 500, 20_000])
    return marginal


def _copula(rng, names, nested=False):
    families = ["independence", "comonotonic", "gaussian", "gaussian", "t", "clayton", "gumbel", "frank", "joe"]
    families += ["countermonotonic"] if len(names) == 2 else []
    families += [] if nested else ["mixture", "blocks"]
    copula = {"family": (family := rng.choice(families))}
    if family in ("gaussian", "t"):
        copula["correlation"] = round(rng.uniform(-0.8 if len(names) == 2 else 0, 0.95), 2)
        return copula | ({"df": rng.choice([2, 4, 10])} if family == "t" else {})
    if family == "mixture":
        weight = rng.choice([0.01, 0.25, 0.5])
        return copula | {"parts": [{"weight": w, "copula": _copula(rng, names, True)} for w in (weight, 1 - weight)]}
    if family == "blocks":
        return copula | {"groups": [{"marginals": names[:2], "copula": _copula(rng, names[:2], True)}]}
    if family in ("clayton", "gumbel", "frank", "joe"):
        return copula | {"theta": _log_uniform(rng, 1.1, 6), "survival": rng.random() < 0.3}
    return copula


def _regions(rng):
    kind = rng.choice(["band", "band", "fractional", "power", "exponential", "identity"])
    if kind == "band":
        edges = [*sorted(rng.sample([0, 0.5, 0.9, 0.95, 0.99, 0.998], rng.randint(1, 2))), 1]
        shapes = [{"from": start, "to": end} for start, end in pairwise(edges)]
    elif kind == "identity":
        shapes = [{"weight": rng.choice([0.01, 0.1, 0.6])}]
    else:
        sides = rng.choice([["upper"], ["upper"], ["lower", "upper"]])
        shapes = [{"side": side, "weight": rng.choice([0.02, 0.1])} for side in sides]
    return [{"name": f"r{place}", "distortion": kind} | shape for place, shape in enumerate(shapes)]


def _sampling(rng):
    sampling = {"method": rng.choice(["sobol", "sobol", "halton", "random"]), "importance": rng.choice(IMPORTANCE)}
    sampling |= {"control": False} if rng.random() < 0.15 else {}
    sampling |= {"construction": "conditional"} if rng.random() < 0.1 else {}
    return sampling | rng.choice([{"samples": 2**13}, {"max_samples": 2**16}, {"max_samples": 2**19}])


def random_case(seed):
    """A command and its spec."""
    rng = random.Random(seed)
    names = list(NAMES[: rng.choice([2, 2, 3, 3, 4, 5])])
    marginals = [_marginal(rng, name) for name in names]
    dependence = {"center": _copula(rng, names)}
    if rng.random() < 0.15:
        # A recovery of the first marginal, which comes with it.
        marginals[1] = marginals[0] | {"name": "b", "weight": -rng.choice([1, 0.9]), "retention": 50}
        dependence["center"] = {
            "family": "blocks",
            "groups": [{"marginals": ["a", "b"], "copula": {"family": "comonotonic"}}],
        }
    spec = {"level": rng.choice([0.9, 0.95, 0.99, 0.99, 0.995, 0.999]), "marginals": marginals, "seed": seed}
    if rng.random() < 0.35:
        spec["aggregation"] = rng.choice(FORMULAS).format(cut=rng.choice([40, 120, 400]))
    command = rng.choice(["evaluate", "worstcase"])
    if command == "worstcase" or rng.random() < 0.3:
        dependence["regions"] = _regions(rng)
        dependence["candidates"] = [_copula(rng, names) | {"name": f"c{k}"} for k in range(rng.randint(2, 3))]
    if command == "evaluate":
        for region in dependence.get("regions", ()):
            region["mix"] = rng.choice([{"c0": 1}, {"c0": 0.25, "c1": 0.75}])
        spec["evaluate"] = {"stop_loss": [_log_uniform(rng, 10, 300), _log_uniform(rng, 300, 2e6)]}
    else:
        spec["solver"] = {"sa": {"max_iterations": 1}}
    return command, spec | {"dependence": dependence, "sampling": _sampling(rng)}


def random_own_case(seed):
    """The same, with regions of the model's own years."""
    (command, spec), rng = random_case(seed), random.Random(-seed)
    names = [marginal["name"] for marginal in spec["marginals"]]
    edges = [*sorted(rng.sample([0, 0.5, 0.8, 0.9, 0.95, 0.98, 0.995], rng.randint(1, 2))), 1]
    regions = [{"name": f"r{k}", "distortion": "own", "from": a, "to": b} for k, (a, b) in enumerate(pairwise(edges))]
    for region in regions if command == "evaluate" else ():
        region["mix"] = rng.choice([{"c0": 1}, {"own": 0.25, "c1": 0.75}])
    candidates = [_copula(rng, names) | {"name": f"c{k}"} for k in range(2)]
    return command, spec | {"dependence": spec["dependence"] | {"regions": regions, "candidates": candidates}}


def _portfolios(rng, names):
    portfolios = {"first": rng.sample(names, rng.randint(1, len(names) - 1))}
    if rng.random() < 0.6:
        portfolios = {"outer": ["first", rng.choice(names)]} | portfolios
    if rng.random() < 0.4:
        portfolios["matched"] = rng.choice([["*"], "?", [f"[{names[0]}{names[-1]}]"], ["b*", "first"]])
    return portfolios


def _layers(rng):
    edges = sorted(rng.sample([0, 10, 30, 60, 100, 150, 400, 3000, 50_000], rng.randint(2, 3)))
    layers = [{"retention": low, "limit": high - low} for low, high in pairwise(edges)]
    if rng.random() < 0.3:
        del layers[-1]["limit"]
    if rng.random() < 0.15:
        layers[0]["annual_limit"] = rng.choice([20, 1000])
    return rng.sample(layers, len(layers))


def _treaty(rng, name, names, portfolios):
    treaty = {"name": name, "covers": rng.choice([rng.choice(names), rng.sample(names, 2), "*", *portfolios])}
    if rng.random() < 0.3:
        return treaty | {"share": rng.choice([0.25, 0.4, 0.9, 1])}
    return treaty | {"layers": _layers(rng)} | ({"share": rng.choice([0.5, 0.8])} if rng.random() < 0.4 else {})


def random_capital_case(seed):
    """The same, with some of a capital, portfolios, treaties, a linear expression and a copula on the positions."""
    rng = random.Random(f"capital {seed}")
    command, spec = (random_own_case if rng.random() < 0.2 else random_case)(seed)
    names, formula = [marginal["name"] for marginal in spec["marginals"]], spec.pop("aggregation", None)
    if rng.random() < 0.8:
        spec["capital"] = {"measure": rng.choice(["var", "var", "es"]), "less_mean": rng.random() < 0.6}
    if rng.random() < 0.5:
        spec["dependence"]["joins"] = rng.choice(["positions", "positions", "losses"])
        rng.choice(spec["marginals"])["weight"] = rng.choice([-1, -0.5])
    if formula and "capital" in spec and rng.random() < 0.4:
        return command, spec | {"aggregation": formula}
    if rng.random() < 0.7:
        spec["portfolios"] = _portfolios(rng, names)
    if rng.random() < 0.7:
        spec["treaties"] = [_treaty(rng, f"t{k}", names, spec.get("portfolios", ())) for k in range(rng.randint(1, 3))]
    elif rng.random() < 0.6:
        spec["aggregation"] = rng.choice(LINEAR[1:])
    return command, spec
