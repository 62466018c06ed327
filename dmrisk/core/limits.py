"""Sizes past which input is refused. Each is well above real use; `docs/limits.md` lists them."""

SPEC_BYTES = 8 * 2**20
SPEC_DEPTH = 32
SPEC_ITEMS = 500_000
"""Values in a spec once its aliases are expanded."""
EXPRESSION_LENGTH = 20_000
MARGINALS = 5_000
REGIONS = 50
CANDIDATES = 200
LEVELS = 50
CURVES = 2_000
"""Components times levels. Each has its own summaries, of about a megabyte."""
TABLES = 50_000
"""Different marginals times regions. Each has its own look-up table."""
LOSS_RANGE = (1e-100, 1e100)
"""For the sum of the marginal VaRs, so that variances neither overflow nor vanish."""
LEVEL_MARGIN = 1e-8
"""The least distance of a level from 0 and 1."""
BOUNDS_POINTS = 2**22
BOUNDS_CELLS = 2**27
"""Points times marginals in one arrangement."""
TABLE_BYTES = 4 * 2**30
TABLE_COLUMNS = 20_000
TABLE_CELLS = 2**29
"""Years times lines that are made of events."""
SAMPLES = 2**34
"""Draws per component: 32 scrambles of at most 2^29 Sobol points."""
SWEEP_POINTS = 1_000
PAIRED_MARGINALS = 200
"""Under `evaluate --pairs`. They make 19,900 pairs, and a result of about 30 MB."""
OWN_WIDTH = 1e-5
"""The least share of a sampled model's years in an own region. A narrower one takes billions of draws to fill."""
PORTFOLIOS = 200
TREATIES = 100
"""Each portfolio and each treaty has summaries of its own."""
LAYERS = 20
"""Of one treaty."""
