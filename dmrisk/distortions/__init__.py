"""Distortions, the centre's remainder, and their inverses."""

from typing import Annotated

from pydantic import Field

from dmrisk.distortions.kinds import Band, ExponentialDistortion, Fractional, Identity, Power

AnyDistortion = Annotated[
    Band | Fractional | Power | ExponentialDistortion | Identity, Field(discriminator="distortion")
]
