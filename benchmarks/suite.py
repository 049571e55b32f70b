"""The problems of the leaderboard."""

from functools import cache
from pathlib import Path

import asynclip as al

HORIZON = 20_000
NOISES = (0.1, 0.5)
FLIGHTS = Path(__file__).parents[1] / "scenarios/flights.toml"

# The constants of Auto and ThompsonZooming were chosen on these, with seeds from 1000 up.
TUNED_ON = {
    "cone 1-D": al.rewards.Cone(peak=[0.4]),
    "peaks 1-D": al.rewards.Peaks(peaks=[0.15, 0.45, 0.83], heights=[0.8, 0.75, 0.9]),
    "boundary 1-D": al.rewards.Cone(peak=[1.0]),
    "garland 1-D": al.rewards.Garland(),
    "plateau 2-D": al.rewards.Plateau(peak=[0.3, 0.65], radius=0.1),
    "quadratic 2-D": al.rewards.Quadratic(peak=[0.7, 0.35]),
    "peaks 2-D": al.rewards.Peaks(
        peaks=[[0.2, 0.3], [0.72, 0.81], [0.8, 0.15]], heights=[0.8, 0.9, 0.7]
    ),
    "cone 3-D": al.rewards.Cone(peak=[0.4, 0.7, 0.2]),
}


@cache
def delays() -> dict[str, object]:
    return {
        "none": al.delays.Constant(0),
        "mean 50": al.delays.Geometric(50),
        "mean 500": al.delays.Geometric(500),
        "outage": al.delays.Outage(start=HORIZON // 20, end=HORIZON // 5),
        "30% loss": al.delays.Loss(0.3),
        "flights": al.delays.Explicit(al.load_study(FLIGHTS).delays["flights"].sample(HORIZON)),
    }


def scenario(function: str, noise: float, delay: object) -> al.Scenario:
    return al.Scenario(
        horizon=HORIZON, reward=TUNED_ON[function], noise=al.noise.Gaussian(noise), delay=delay
    )
