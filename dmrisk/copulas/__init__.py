"""Copula families. A new one needs its own file and a place in `AnyCopula`."""

from typing import Annotated

from pydantic import Field

from dmrisk.copulas.families import nested
from dmrisk.copulas.families.amh import AliMikhailHaq
from dmrisk.copulas.families.clayton import Clayton
from dmrisk.copulas.families.empirical import EmpiricalCopula
from dmrisk.copulas.families.extremes import Comonotonic, Countermonotonic, Independence
from dmrisk.copulas.families.fgm import FarlieGumbelMorgenstern
from dmrisk.copulas.families.frank import Frank
from dmrisk.copulas.families.gaussian import Gaussian
from dmrisk.copulas.families.grouped_t import GroupedStudent
from dmrisk.copulas.families.gumbel import Gumbel
from dmrisk.copulas.families.joe import Joe
from dmrisk.copulas.families.nested import Blocks, Mixture
from dmrisk.copulas.families.shocks import CuadrasAuge, MarshallOlkin
from dmrisk.copulas.families.student import Student
from dmrisk.copulas.vine.regular import Vine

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
