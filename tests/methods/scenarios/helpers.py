import numpy as np

from dmrisk.methods.scenarios.aggregate import aggregate
from dmrisk.methods.scenarios.problem import ScenarioProblem
from dmrisk.methods.scenarios.settings import ScenarioSettings, View

HUNDRED = np.arange(1.0, 101.0)


def views_of(*views):
    """Views from `(when, probability)` or `(when, probability, further keys)`, or from all their keys."""

    def keys(when, probability, *more):
        return {"when": when, "probability": float(probability), **dict(*more)}

    return tuple(View(name=f"v{k}", **(v if isinstance(v, dict) else keys(*v))) for k, v in enumerate(views))


def aggregated(losses, views, method="entropy", levels=(0.95,), columns=None, weights=None, **keys):
    settings = ScenarioSettings(method=method, views=views_of(*views), **keys)
    problem = ScenarioProblem.of(settings.views, losses, {"loss": losses, **(columns or {})}, weights)
    return aggregate(problem, settings, levels)


def figures(risk):
    return risk.var.value, risk.es.value
