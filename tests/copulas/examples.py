"""An example of every family, with the ends of each range. Each declares what it supports."""

from enum import Flag, auto

from pydantic import TypeAdapter

from dmrisk.config.overrides import as_document
from dmrisk.copulas import AnyCopula

ADAPTER = TypeAdapter(AnyCopula)
MATRIX = [[1, 0.6, -0.2], [0.6, 1, 0.1], [-0.2, 0.1, 1]]
GROUPED = [[1, 0.2, 0.7, 0.7], [0.2, 1, 0.2, 0.2], [0.7, 0.2, 1, 0.7], [0.7, 0.2, 0.7, 1]]
GUMBEL = {"family": "gumbel", "theta": 2}
GROUPS = [{"marginals": ["c", "a"], "df": 2}, {"marginals": ["b"], "df": 15}]
EDGES = [
    {"pair": ["b", "a"], "family": "tawn", "rotation": 90, "params": [0.4, 1, 2.5]},
    {"pair": ["a", "c"], "family": "clayton", "rotation": 270, "params": 1.5},
    {"pair": ["d", "c"], "family": "t", "params": [0.5, 4]},
    {"pair": ["c", "b"], "given": ["a"], "family": "gumbel", "rotation": 90, "params": [1.4]},
    {"pair": ["a", "d"], "given": ["c"], "family": "bb8", "rotation": 180, "params": [3, 0.6]},
    {"pair": ["b", "d"], "given": ["c", "a"], "family": "frank", "params": [-2]},
]
TIED_ROWS = [[0, 1, 5], [0, 3, 2], [0, 2, 2], [4, 7, 9], [2, 8, 1]]


def copula(dim, **keys):
    names = [*"abcdefghijklmnopqrstuvwxyz", *(f"x{k}" for k in range(26, dim))]
    return ADAPTER.validate_python(as_document(keys)).bind(names[:dim])


class Supports(Flag):
    """What a copula offers beside draws. Every example must also draw given one coordinate."""

    CDF = auto()
    CONDITIONAL = auto()
    """`inverse_rosenblatt`. With a density, `rosenblatt` too."""
    DENSITY = auto()
    TAU = auto()


CDF, CONDITIONAL, DENSITY, TAU = Supports
SINGULAR = CDF | CONDITIONAL
SMOOTH = CDF | CONDITIONAL | DENSITY
NO_CDF = CONDITIONAL | DENSITY
ALL = SMOOTH | TAU
PARTS = [{"weight": 0.3, "copula": GUMBEL}, {"weight": 0.7, "copula": {"family": "frank", "tau": 0.2}}]

EXAMPLES = [
    (SMOOTH, copula(3, family="independence")),
    (SINGULAR, copula(3, family="comonotonic")),
    (SINGULAR, copula(2, family="countermonotonic")),
    (SMOOTH, copula(2, family="gaussian", correlation=-0.7)),
    (SMOOTH, copula(4, family="gaussian", tau=0.4)),
    (NO_CDF, copula(3, family="gaussian", correlation=MATRIX)),
    (NO_CDF, copula(4, family="gaussian", correlation=GROUPED)),
    (SINGULAR, copula(3, family="gaussian", correlation=1)),
    (CONDITIONAL, copula(3, family="gaussian", correlation=-0.5)),
    (SMOOTH, copula(2, family="t", df=1, correlation=0.7)),
    (SMOOTH, copula(2, family="t", df=0.3, correlation=0.2)),
    (SMOOTH, copula(3, family="t", df=4, correlation=0.5)),
    (NO_CDF, copula(3, family="t", df=1e7, correlation=MATRIX)),
    *[(ALL, copula(3, family="clayton", theta=theta)) for theta in (0, 1e-6, 2, 200, -0.2)],
    (ALL, copula(3, family="clayton", theta=1, survival=True)),
    (ALL, copula(2, family="clayton", theta=-0.3)),
    (SINGULAR | TAU, copula(2, family="clayton", theta=-1)),
    *[(ALL, copula(3, family="gumbel", theta=theta)) for theta in (1, 1.000061, 1.5, 45)],
    *[(ALL, copula(3, family="frank", theta=theta)) for theta in (0, 1e-6, 4, 60, 900)],
    *[(ALL, copula(2, family="frank", theta=theta)) for theta in (-3, -60)],
    *[(ALL, copula(3, family="joe", theta=theta)) for theta in (1, 1.001, 2, 3.5, 80)],
    *[(ALL, copula(3, family="amh", theta=theta)) for theta in (0, 1e-6, 0.6, 0.999999)],
    *[(ALL, copula(2, family="amh", theta=theta)) for theta in (-1, -0.4)],
    *[(ALL, copula(2, family="fgm", theta=theta)) for theta in (-1, 1)],
    *[(ALL, copula(4, family="fgm", theta=theta)) for theta in (-1 / 6, 0.5)],
    *[(CDF | TAU, copula(3, family="cuadras_auge", theta=theta)) for theta in (0, 0.8, 1)],
    (CDF, copula(3, family="marshall_olkin", alpha=[0.3, 1, 0.7])),
    (CDF, copula(3, family="marshall_olkin", alpha={"c": 0.5, "a": 0.9}, survival=True)),
    (SINGULAR, copula(2, family="tail_function", function="a * b / (4 * a + 2 * b) + min(a, b) / 4")),
    (CDF | DENSITY, copula(3, family="grouped_t", groups=GROUPS, correlation=0.5)),
    (CDF, copula(3, family="empirical", values=TIED_ROWS)),
    (NO_CDF, copula(4, family="vine", edges=EDGES[1:3], survival=True)),
    (SMOOTH, copula(4, family="blocks", groups=[{"marginals": ["c", "a"], "copula": GUMBEL}], survival=True)),
    (CDF | DENSITY, copula(3, family="mixture", parts=PARTS)),
    (NO_CDF, copula(4, family="vine", edges=EDGES)),
]
