"""Copula families. A new one needs its own file and a place in `AnyCopula`."""

from typing import Annotated

from pydantic import Field

from dmrisk.copulas import nested
from dmrisk.copulas.amh import AliMikhailHaq
from dmrisk.copulas.clayton import Clayton
from dmrisk.copulas.empirical import EmpiricalCopula
from dmrisk.copulas.extremes import Comonotonic, Countermonotonic, Independence
from dmrisk.copulas.fgm import FarlieGumbelMorgenstern
from dmrisk.copulas.frank import Frank
from dmrisk.copulas.gaussian import Gaussian
from dmrisk.copulas.grouped_t import GroupedStudent
from dmrisk.copulas.gumbel import Gumbel
from dmrisk.copulas.joe import Joe
from dmrisk.copulas.nested import Blocks, Mixture
from dmrisk.copulas.shocks import CuadrasAuge, MarshallOlkin
from dmrisk.copulas.student import Student
from dmrisk.copulas.vine import Vine

AnyCopula = Annotated[
    Independence
    | Comonotonic
    | Countermonotonic
    | Gaussian
    | Student
    | GroupedStudent
    | Clayton
    | Gumbel
    | Frank
    | Joe
    | AliMikhailHaq
    | FarlieGumbelMorgenstern
    | CuadrasAuge
    | MarshallOlkin
    | Vine
    | EmpiricalCopula
    | Blocks
    | Mixture,
    Field(discriminator="family"),
]

# Nested copulas refer to the union, which exists only now. Pydantic looks it up in their module on first use.
vars(nested)["AnyCopula"] = AnyCopula
