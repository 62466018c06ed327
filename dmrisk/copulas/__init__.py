"""Copula families. A new one needs its own file in `families/` and a place in `union.py`."""

from dmrisk.copulas.families.nested import AnyCopula

__all__ = ["AnyCopula"]
