"""Sizes past which asynclip refuses, before it allocates."""

from asynclip.inputs.errors import LimitError

HORIZON = 10**10
DIMENSION = 1_000
DRIFT_DIMENSION = 32  # its sum over time has a term for each pair of axes
POINTS = 10**6
FUNCTION_POINTS = 20_000  # whose metric is a Python function
MATRIX_POINTS = 5_000
DISTANCES = 5 * 10**7  # to divide one cell of a covering tree: its points × its children
FUNCTION_DISTANCES = 10**6
MEANS_OVER_TIME = 10**8  # arms × rounds, for a reward that changes in every round of a finite space
CELLS = 2**22
DEPTH = 40  # halvings of one axis: a float64 still resolves points inside such a cell
AGENT_BYTES = 2**30  # one array of an agent's state, such as EXP3's snapshots
POOL_COPIES = 10**5
RECORD_BYTES = 2**33  # the arrays of one run, or the feedback that it has in flight
SCHEDULE_ROUNDS = 2 * 10**8  # a schedule held whole in memory
TABLE_BYTES = 2**30  # a log or a table of measurements, unpacked
TABLE_POINTS = 2**22
SCATTERED_POINTS = 5_000  # their interpolation solves a dense system
SCENARIO_BYTES = 2**25
NESTING = 32
STUDY_RUNS = 10**6


def require_at_most(amount: float, limit: int, what: str, advice: str) -> None:
    if amount > limit:
        size = f"{amount:,.0f}" if amount < 1e18 else "more than 10^18"
        raise LimitError(f"{what}: {size} is over the limit of {limit:,}. {advice}")
