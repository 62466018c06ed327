"""Distortions, the centre's remainder, and their inverses."""

from typing import Annotated

from pydantic import Field

from dmrisk.distortions.kinds import Band, Exponential, Fractional, Identity, Power

AnyDistortion = Annotated[Band | Fractional | Power | Exponential | Identity, Field(discriminator="distortion")]
