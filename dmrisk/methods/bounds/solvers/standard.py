"""The standard bound (Embrechts and Höing, Proposition 1): the least sum of quantiles whose tails add up."""

import numpy as np

from dmrisk.methods.bounds.block import Block
from dmrisk.methods.bounds.bracket import Bracket
from dmrisk.methods.bounds.convolution.bound import Windows
from dmrisk.methods.bounds.convolution.search import GREATEST_LOGIT, balance, led_windows
from dmrisk.methods.bounds.convolution.table import QuantileTable
from dmrisk.methods.bounds.problem import Answer, Problem

COARSE_LOGITS = (2.0, 5.0, GREATEST_LOGIT)
"""Narrow windows measure slopes best, and wider ones see past the steps of a discrete law."""


def standard_bound(block: Block) -> float:
    table = QuantileTable(block)
    tops = balance(table, np.array(COARSE_LOGITS))
    found = [Windows(block, top, logit) for top, logit in zip(tops.T, COARSE_LOGITS, strict=True)]
    found.append(led_windows(table, least=GREATEST_LOGIT - 1))
    return min(windows.standard_bound for windows in found)


def solve(problem: Problem) -> Answer:
    best, worst = (
        Bracket(upper=standard_bound(block), method="standard").times(block.sign)
        for block in (problem.best, problem.worst)
    )
    return Answer(best, worst)
