"""`dmrisk bounds` with a capital, treaties and linear expressions, against marginals that state the same by hand."""

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

import dmrisk
from dmrisk.marginals import Position
from dmrisk.marginals.families.normal import Normal
from dmrisk.marginals.families.pareto import Lomax
from dmrisk.marginals.laws.retained import Retained

VALUES = np.array([-3.0, 0.0, 4.0, 7.0, 10.0, 15.0, 22.0, 40.0])
CHANCES = [0.1, 0.2, 0.2, 0.15, 0.15, 0.1, 0.06, 0.04]
LAYERS = [{"retention": 5, "limit": 7}, {"retention": 20, "limit": 15, "annual_limit": 10}]


def bounds(**spec):
    return dmrisk.bounds({"level": 0.9, **spec})


def discrete(name, values):
    return {"name": name, "family": "discrete", "values": list(map(float, values)), "probabilities": CHANCES}


def ends(result):
    return [end for measure in ("var", "es") for side in ("best", "worst") for end in result[measure][side].ends]


def net_of_layers(x, share):
    return x - share * (np.clip(x - 5, 0, 7) + np.clip(x - 20, 0, 10))


@pytest.mark.parametrize("share", [1.0, 0.6])
@pytest.mark.parametrize("layers", [[(5, 12), (20, 30)], [(0, 4), (4, 9), (15, np.inf)]])
@pytest.mark.parametrize(
    ("marginal", "gross"),
    [(Normal(mean=10.0, sd=8.0), stats.norm(10, 8)), (Lomax(alpha=2.5, scale=12.0), stats.lomax(2.5, scale=12))],
)
def test_the_retained_law_against_quadrature(marginal, gross, layers, share):
    law, logits = Retained(Position("x", marginal), layers, share), np.linspace(-35, 35, 350_001)
    masses = special.expit(logits) * special.expit(-logits) * (logits[1] - logits[0])
    kept = np.where(logits < 0, gross.ppf(special.expit(logits)), gross.isf(special.expit(-logits)))
    kept = kept - share * sum(np.clip(kept - low, 0, high - low) for low, high in layers)
    assert law.ppf(special.expit(logits[125_000:225_000:1000])) == approx(kept[125_000:225_000:1000])
    for x in (-2.0, 0.0, 2.0, 5.0, 5.5, 13.0, 19.0):
        assert law.cdf(x) == approx(masses @ (kept <= x + 1e-9), abs=masses.max())
        assert law.stop_loss(x) == approx(masses @ np.maximum(kept - x, 0), rel=1e-6, abs=1e-7)
        assert law.lower_stop_loss(x) == approx(masses @ np.maximum(x - kept, 0), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("share", [1.0, 0.5])
def test_layers_on_one_marginal_and_quotas_are_the_net_marginals(share):
    treaties = [
        {"name": "xl", "covers": "a", "layers": LAYERS, "share": share},
        {"name": "quota", "covers": ["a", "b"], "share": 0.25},
    ]
    net = [0.75 * net_of_layers(VALUES, share), 0.75 * VALUES]
    capital = {"measure": "var", "less_mean": True}
    found = bounds(marginals=[discrete("a", VALUES), discrete("b", VALUES)], treaties=treaties, capital=capital)
    by_hand = bounds(marginals=[discrete("a", net[0]), discrete("b", net[1])])
    assert ends(found) == approx(ends(by_hand))
    mean = np.sum(net, axis=0) @ CHANCES
    assert found.capital.mean.value == approx(mean)
    assert found.capital.worst.ends == approx(np.subtract(by_hand.var.worst.ends, mean))
    assert found.capital.best.ends == approx(np.subtract(by_hand.var.best.ends, mean))
    assert found.headline == found.capital.worst.upper


def test_an_unlimited_layer_is_a_limit_and_gives_a_mean_to_a_tail_without_one():
    lomax, capital = {"family": "lomax", "alpha": 0.8, "scale": 5}, {"measure": "es", "less_mean": True}
    other = {"name": "b", "family": "gamma", "shape": 2, "scale": 3}
    treaties = [{"name": "xl", "covers": "a", "layers": [{"retention": 200}]}]
    found = bounds(marginals=[{"name": "a", **lomax}, other], treaties=treaties, capital=capital)
    by_hand = bounds(marginals=[{"name": "a", "limit": 200, **lomax}, other], capital=capital)
    assert ends(found) == approx(ends(by_hand), rel=2e-3)
    assert found.capital.mean.value == approx(6 + 25 * (41**0.2 - 1))
    with pytest.raises(dmrisk.InputError, match="less_mean is true, but the loss from a has no finite mean"):
        bounds(marginals=[{"name": "a", **lomax}, other], capital=capital)


def test_a_linear_expression_is_a_sum():
    found = bounds(marginals=[discrete("a", VALUES), discrete("b", VALUES)], aggregation="0.5 * total - 2 * b")
    by_hand = bounds(marginals=[discrete("a", 0.5 * VALUES), discrete("b", -1.5 * VALUES)])
    assert ends(found) == approx(ends(by_hand))


def test_an_event_table_is_bounded_by_its_net_columns(tmp_path):
    rng = np.random.default_rng(0)
    years, losses = rng.integers(1, 41, 150), rng.pareto(2, (2, 150)) * 10
    np.savetxt(
        tmp_path / "events.csv", np.c_[years, losses.T], delimiter=",", header="year,a,b", comments="", fmt="%.17g"
    )
    net = [np.bincount(years - 1, own, 40) for own in (losses[0] - np.clip(losses[0] - 5, 0, 7), losses[1])]
    np.savetxt(tmp_path / "net.csv", np.transpose(net), delimiter=",", header="a,b", comments="")
    found = bounds(
        simulations={"file": str(tmp_path / "events.csv"), "year": "year", "years": 40},
        treaties=[{"name": "xl", "covers": "a", "per": "claim", "layers": LAYERS[:1]}],
    )
    assert ends(found) == approx(ends(bounds(simulations={"file": str(tmp_path / "net.csv")})))


@pytest.mark.parametrize(
    ("treaty", "reason"),
    [
        ({"covers": ["a", "b"]}, "has layers on a, b together, so the net loss is no sum"),
        ({"covers": "a", "per": "claim"}, "is claim, so the law of the net loss is only simulated"),
    ],
)
def test_it_says_why_it_cannot_take_a_treaty(treaty, reason):
    claims = {"frequency": {"family": "poisson", "mean": 2}, "severity": {"family": "gamma", "shape": 2}}
    marginals = [{"name": "a", "family": "compound", **claims}, discrete("b", VALUES)]
    with pytest.raises(dmrisk.InputError, match=f"{reason}.*use worstcase"):
        bounds(marginals=marginals, treaties=[{"name": "xl", "layers": LAYERS, **treaty}])
