"""Every figure of a run, by brute force from its story. None of the package's code is here."""

import itertools
import math

import numpy as np
from scipy import stats

NEVER = math.inf
TOLD, LOST, PENDING, FAILED = 0, 1, 2, 4
STATIONARY = (
    "cone",
    "plateau",
    "peaks",
    "quadratic",
    "sine",
    "needle",
    "garland",
    "table",
    "function",
    "means",
    "sampled",
)


def end_of(pull, c, is_host):
    if pull.arrived_at is not None:
        return FAILED if math.isnan(pull.reward) else TOLD
    if is_host:  # its learner knows only what it was told
        return LOST if pull.due == NEVER and c.gives_up else PENDING
    return LOST if pull.due == NEVER or math.isnan(pull.reward) else PENDING


def counted_rounds(story, until):
    """Those of the pulls made after the warm-up and before the cool-down."""
    c, times = story.c, np.array([float(pull.pulled_at) for pull in story.pulls])
    return (times >= c.warm_up) & (times < (until - c.cool_down if c.cool_down else math.inf))


def plain_figures(story, is_host):
    """What needs no mean rewards. An array has a row for each round."""
    c, pulls, last = story.c, story.pulls, len(story.pulls)
    ends = np.array([end_of(pull, c, is_host) for pull in pulls])
    is_told, rounds = ends == TOLD, np.arange(1, last + 1)
    rewards = np.array([pull.reward for pull in pulls])
    delays = np.array(
        [NEVER if pull.due is None else pull.due - pull.round for pull in pulls], float
    )
    delays[~is_told if is_host else np.isnan(rewards)] = NEVER
    arrivals = np.sort((rounds + delays)[is_told])
    pulled_at = [float(pull.pulled_at) for pull in pulls]
    arrived_at = [
        float(p.arrived_at) if told else NEVER for p, told in zip(pulls, is_told, strict=True)
    ]
    return {
        "horizon": last,
        "arms": np.array([pull.arm for pull in pulls]),
        "rewards": np.where(is_told, rewards, np.nan) if is_host else rewards,
        "delays": delays,
        "ends": ends,
        "outstanding": rounds - np.searchsorted(arrivals, rounds, side="right"),
        "arrival_order": [pull.round for step, pull, _ in story.steps if step == "tell"],
        "total_delay": np.minimum(delays, last - rounds).sum(),
        "lost": np.isin(ends, [LOST, FAILED]).sum(),
        "failed": (ends == FAILED).sum(),
        "pending": (ends == PENDING).sum(),
        "pulled_at": np.array(pulled_at),
        "arrived_at": np.array(arrived_at),
        "ended_at": max(time for time in pulled_at + arrived_at if time < NEVER),
        "recommendation": story.recommendations[last],
    }


def sums(ends, values, counted, silence):
    """`values` is NaN for a pull that has none. Where silence has a worth, nothing is pending."""
    ends, values = ends[counted], values[counted & ~np.isnan(values)]
    ends = ends if silence is None else np.where(ends == PENDING, LOST, ends)
    kinds = {"failed": FAILED, "silent": LOST, "pending": PENDING}
    return {
        "total_reward": values.sum(),
        "mean_reward": values.mean() if len(values) else math.nan,
        "shares": {name: (ends == end).sum() / max(len(ends), 1) for name, end in kinds.items()},
    }


def host_values(story, ends, silence):
    worth = {LOST: silence, PENDING: silence, FAILED: story.c.failure}
    return np.array([worth.get(e, p.reward) for p, e in zip(story.pulls, ends, strict=True)], float)


def winner_of(frame, minimize):
    """Of two agents in a scenario, from the rows of their runs."""
    frame = frame.assign(total_reward=frame["total_reward"] * (-1 if minimize else 1))
    one, other = (rows.set_index("seed") for _, rows in frame.groupby("agent", sort=False))
    leads = other["regret"] - one["regret"]
    if (one["horizon"] != other["horizon"]).any():
        leads = one["total_reward"] - other["total_reward"]
        a_pull = one["total_reward"] / one["horizon"] - other["total_reward"] / other["horizon"]
        is_loss = min(one["total_reward"].mean(), other["total_reward"].mean()) < 0
        if is_loss and leads.mean() * a_pull.mean() < 0:
            return None
    if abs(leads.mean()) <= stats.t.ppf(0.975, len(leads) - 1) * leads.sem() + 1e-11:
        return None
    return (one if leads.mean() > 0 else other)["agent"].iloc[0]


class Grid:
    """The means, round by round, of all whole numbers and of a fine grid on the other axes.

    Under `minimize` they are costs, and so negated here. `slack` is how far the true extremes may
    lie beyond those of the grid.
    """

    def __init__(self, story):
        self._story, space = story, story.space
        self._sign = -1 if story.c.minimize else 1
        self._is_still = story.c.reward["kind"] in STATIONARY
        rounds = [1] if self._is_still else range(1, story.horizon + 1)
        along = [] if space.rows is not None else self._axes(space)
        self._arms = np.array(list(itertools.product(*along)) if along else space.rows, float)
        self._is_allowed = space.allows(self._arms)
        self.works = ~story.fails(self._arms)
        self._means = np.array([self._sign * story.mean(t, self._arms) for t in rounds])
        self.slack = 1e-9
        for axis in np.flatnonzero(~space.is_whole) if along else ():
            cube = self._means.reshape(len(rounds), *map(len, along))
            self.slack += 2 * np.abs(np.diff(cube, axis=1 + axis)).max()
        self.floor = self._means[:, self.works & self._is_allowed].min(initial=0)

    @staticmethod
    def _axes(space):
        side = {0: 0, 1: 2001, 2: 121}[int((~space.is_whole).sum())]
        return [
            np.arange(low, high + 1)
            if is_whole
            else np.geomspace(low, high, side)
            if is_log
            else np.linspace(low, high, side)
            for low, high, is_whole, is_log in zip(
                space.lower, space.upper, space.is_whole, space.is_log, strict=True
            )
        ]

    def means(self, rounds, arms):
        """Of one arm for each round, or of one for all. An arm that fails has the floor."""
        arms = np.broadcast_to(arms, (len(rounds), self._arms.shape[1]))
        if self._is_still:
            means = self._story.mean(1, arms)
        else:
            means = [self._story.mean(t, arm[None])[0] for t, arm in zip(rounds, arms, strict=True)]
        return np.where(self._story.fails(arms), self.floor, self._sign * np.array(means))

    def _in(self, rounds):
        means = self._means[[0] if self._is_still else rounds - 1]
        return np.where(self.works, means, self.floor)[:, self._is_allowed]

    def best_average(self, rounds):
        return self._in(rounds).mean(axis=0).max()

    def best_average_within(self, cells, rounds):
        """A cell of listed arms is taken as the box around them, so this may be too high."""
        arms = self._arms[self._is_allowed, None]
        is_in = ((cells.lower - 1e-9 <= arms) & (arms <= cells.upper + 1e-9)).all(axis=2)
        return self._in(rounds).mean(axis=0)[is_in.any(axis=1)].max(initial=-np.inf)

    def tops(self, rounds):
        return np.broadcast_to(self._in(rounds).max(axis=1), len(rounds))

    def random_means(self, rounds):
        """On a logarithmic axis, the whole numbers have unequal shares of the cube."""
        space = self._story.space
        arms = self._arms[self._is_allowed]
        weights = np.ones(len(arms))
        if space.rows is None:
            half = np.where(space.is_whole, 0.5, 1e-6 * np.where(space.is_log, arms, 1))
            weights = (space.point(arms + half) - space.point(arms - half)).prod(axis=1)
        return np.broadcast_to(self._in(rounds) @ weights / weights.sum(), len(rounds))
