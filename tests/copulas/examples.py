"""An example of every family, with the ends of each range. `True` marks those that have a density."""

from pydantic import TypeAdapter

from dmrisk.config.overrides import as_document
from dmrisk.copulas import AnyCopula

ADAPTER = TypeAdapter(AnyCopula)
MATRIX = [[1, 0.6, -0.2], [0.6, 1, 0.1], [-0.2, 0.1, 1]]
GROUPED = [[1, 0.2, 0.7, 0.7], [0.2, 1, 0.2, 0.2], [0.7, 0.2, 1, 0.7], [0.7, 0.2, 0.7, 1]]
GUMBEL = {"family": "gumbel", "theta": 2}


def copula(dim, **keys):
    return ADAPTER.validate_python(as_document(keys)).bind("abcdefghijklmnopqrstuvwxyz"[:dim])


EXAMPLES = [
    (True, copula(3, family="independence")),
    (False, copula(3, family="comonotonic")),
    (False, copula(2, family="countermonotonic")),
    (True, copula(2, family="gaussian", correlation=-0.7)),
    (True, copula(4, family="gaussian", tau=0.4)),
    (True, copula(3, family="gaussian", correlation=MATRIX)),
    (True, copula(4, family="gaussian", correlation=GROUPED)),
    (False, copula(3, family="gaussian", correlation=1)),
    (False, copula(3, family="gaussian", correlation=-0.5)),
    (True, copula(2, family="t", df=1, correlation=0.7)),
    (True, copula(2, family="t", df=0.3, correlation=0.2)),
    (True, copula(3, family="t", df=4, correlation=0.5)),
    (True, copula(3, family="t", df=1e7, correlation=MATRIX)),
    *[(True, copula(3, family="clayton", theta=theta)) for theta in (0, 1e-6, 2, 200, -0.2)],
    (True, copula(3, family="clayton", theta=1, survival=True)),
    (True, copula(2, family="clayton", theta=-0.3)),
    (False, copula(2, family="clayton", theta=-1)),
    *[(True, copula(3, family="gumbel", theta=theta)) for theta in (1, 1.000061, 1.5, 45)],
    *[(True, copula(3, family="frank", theta=theta)) for theta in (0, 1e-6, 4, 60, 900)],
    *[(True, copula(2, family="frank", theta=theta)) for theta in (-3, -60)],
    *[(True, copula(3, family="joe", theta=theta)) for theta in (1, 1.001, 2, 3.5, 80)],
    (True, copula(4, family="blocks", groups=[{"marginals": ["c", "a"], "copula": GUMBEL}], survival=True)),
    (
        True,
        copula(
            3,
            family="mixture",
            parts=[
                {"weight": 0.3, "copula": GUMBEL},
                {"weight": 0.7, "copula": {"family": "frank", "tau": 0.2}},
            ],
        ),
    ),
]
