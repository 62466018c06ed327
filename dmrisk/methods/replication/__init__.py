"""Replicating portfolios: a terminal loss projected on products of instrument gains."""
