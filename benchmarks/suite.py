"""The problems of the leaderboard."""

from pathlib import Path

import asynclip as al

HORIZON = 20_000
NOISES = (0.1, 0.5)
ELEVATOR_LOG = Path(__file__).parents[2] / "shared/data/mta_elevator_outages.csv"

# ThompsonZooming's constants were chosen on these, with seeds from 1000 up.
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
HELD_OUT = {
    "needle 1-D": al.rewards.Needle(peak=[0.67], radius=0.1),
    "sine 1-D": al.rewards.Sine(peak=[0.13], frequency=3),
    "corner 2-D": al.rewards.Cone(peak=[0.0, 1.0]),
    "garland 2-D": al.rewards.Garland(dim=2),
    "peaks 3-D": al.rewards.Peaks(peaks=[[0.3, 0.3, 0.6], [0.85, 0.6, 0.1]], heights=[0.8, 0.9]),
}
FUNCTIONS = TUNED_ON | HELD_OUT


def delays(horizon: int = HORIZON) -> dict[str, object]:
    """The elevator log is left out where its file is absent."""
    schedules: dict[str, object] = {
        "none": al.delays.Constant(0),
        "mean 50": al.delays.Geometric(50),
        "mean 500": al.delays.Geometric(500),
        "outage": al.delays.Outage(start=horizon // 20, end=horizon // 5),
        "30% loss": al.delays.Loss(0.3),
    }
    if ELEVATOR_LOG.exists():
        schedules["elevator log"] = al.delays.Trace(
            ELEVATOR_LOG, issued="out_of_service", arrived="first_missed", extend="cycle"
        )
    return schedules


def scenario(function: str, noise: float, delay: object, horizon: int = HORIZON) -> al.Scenario:
    return al.Scenario(
        horizon=horizon, reward=FUNCTIONS[function], noise=al.noise.Gaussian(noise), delay=delay
    )
