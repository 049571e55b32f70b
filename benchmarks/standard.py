"""Standard test functions, scaled so that the best arm has 1 and the 5th percentile of arms 0."""

import math
from functools import cache

import numpy as np

import asynclip as al

DEPTHS = np.array([1, 1.2, 3, 3.2])
WIDTHS_3 = np.array([[3, 10, 30], [0.1, 10, 35]] * 2, float)
CENTERS_3 = np.array(
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
)
WIDTHS_6 = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
CENTERS_6 = np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)
BRANIN_BEST = [(math.pi + 5) / 15, 2.275 / 15]


def revenue(x):
    return x[0] / (1 + math.exp(10 * x[0] - 4.5))


def branin(x):
    u, v = 15 * x[0] - 5, 15 * x[1]
    trough = v - 5.1 * (u / (2 * math.pi)) ** 2 + 5 * u / math.pi - 6
    return -(trough**2) - (10 - 1.25 / math.pi) * math.cos(u) - 10


def hartmann(widths, centers):
    def wells(x):
        total = 0.0
        for well in range(4):
            exponent = 0.0
            for axis in range(len(x)):
                exponent += widths[well, axis] * (x[axis] - centers[well, axis] / 1e4) ** 2
            total += DEPTHS[well] * math.exp(-exponent)
        return total

    return wells


def scaled(f, best, mark=al.jit) -> al.rewards.Function:
    """Values far below the rest are cut off at −0.5."""
    top = f(np.array(best))
    low = np.quantile([f(x) for x in np.random.default_rng(0).random((3000, len(best)))], 0.05)
    return al.rewards.Function(
        mark(lambda x: max((f(x) - low) / (top - low), -0.5)), len(best), best=best
    )


# Auto's constants were chosen on these, with seeds from 1000 up.
STANDARD = {
    "revenue": scaled(revenue, [0.355999]),
    "Branin": scaled(branin, BRANIN_BEST),
    "Hartmann-3": scaled(hartmann(WIDTHS_3, CENTERS_3), [0.114614, 0.555649, 0.852547]),
    "Hartmann-6": scaled(
        hartmann(WIDTHS_6, CENTERS_6), [0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573]
    ),
    "Branin in 10-D": scaled(
        lambda x: branin((x[3], x[8])),
        [*[0.5] * 3, BRANIN_BEST[0], *[0.5] * 4, BRANIN_BEST[1], 0.5],
    ),
}

# The BBOB functions, by number and dimension. They had no part in choosing any constant.
BBOB = {
    "sphere, 5-D †": (1, 5),
    "Rosenbrock, 2-D †": (8, 2),
    "different powers, 3-D †": (14, 3),
    "Schaffer, 2-D †": (17, 2),
    "Gallagher's 101 peaks, 3-D †": (21, 3),
}


@cache
def reward(name: str) -> al.rewards.Function:
    if name in STANDARD:
        return STANDARD[name]
    import ioh

    number, dim = BBOB[name]
    problem = ioh.get_problem(number, 1, dim)
    return scaled(lambda x: -problem(10 * x - 5), (problem.optimum.x + 5) / 10, mark=lambda f: f)
