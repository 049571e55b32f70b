"""The mean rewards with their extremes: the best fixed arm, each round's best, and the floor."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from asynclip.inputs import limits
from asynclip.inputs.arrays import Floats, Ints, spread_points
from asynclip.rewards.borders import PROBES, border_points
from asynclip.rewards.means import MeanRewards
from asynclip.rewards.optimum import (
    Objective,
    Optimum,
    best_arm,
    maximize,
    steepest_slope,
)
from asynclip.rewards.pieces import (
    Piece,
    negated,
)
from asynclip.rewards.tops import Tops, tops_by_search
from asynclip.spaces.listing import Listing
from asynclip.spaces.space import Space
from asynclip.usercode.agreement import spread_rows

# Evaluations that the search for the best fixed arm may spend.
COMPILED_BUDGET = 100_000
PYTHON_BUDGET = 4_000  # for each axis
TIME_VARYING_CALLS = 2_000_000
ROUND_BUDGET = 1_000  # for each axis, in a round that gets a whole search
BORDER_BUDGET = 16_000  # where arms fail, each step of the search costs more

MOST_CORNERS = 32  # of failing boxes, at which the search starts
COMPARED = 64  # points at which compiled code is compared with its Python before a run


class Landscape(MeanRewards):
    """Each extreme is searched for when it is first needed.

    `leads` are points at which to look first. `whole` is the landscape that this one was cut from,
    or searched anew from, and whose floor it keeps.
    """

    def __init__(
        self,
        pieces: Sequence[Piece],
        untils: Sequence[int],
        space: Space,
        horizon: int,
        failing: MeanRewards | None = None,
        leads: Sequence[Floats] = (),
        whole: "Landscape | None" = None,
    ) -> None:
        super().__init__(pieces, untils, space, horizon, failing)
        self._leads, self._whole = list(leads), whole
        self.notes: list[str] = whole.notes if whole else []

    def _with(self, **changes: Any) -> "Landscape":
        given: Any = {
            name: getattr(self, name) for name in ("pieces", "untils", "space", "horizon")
        }
        return Landscape(**given | {"failing": self.failing, "whole": self} | changes)

    def checked(self, notes: list[str]) -> "Landscape":
        """Itself with these notes, once its compiled code agrees with the Python all over."""
        self.notes = notes
        pieces = [*self.pieces, *(self.failing.pieces if self.failing else ())]
        if any(getattr(piece, "is_marked", False) for piece in pieces):
            rounds = np.resize(spread_rows(self.horizon, COMPARED), COMPARED) + 1
            points = self.space.spread(COMPARED)
            self.require_as_in_python([*zip(rounds.tolist(), points, strict=True)])
        return self

    def cut_at(self, horizon: int) -> "Landscape":
        """The same rewards for a run that ended early, and so has its own best fixed arm."""
        if horizon == self.horizon:
            return self
        if self.stationary:
            cut = self._with(horizon=horizon)
            vars(cut)["optimum"] = self.optimum
            return cut
        known = [piece.best for piece in self.pieces if piece.best is not None]
        return self._with(horizon=horizon, leads=known)

    @cached_property
    def negated(self) -> "Landscape":
        """For a reward that is a cost."""
        costs = self._with(pieces=[negated(piece) for piece in self.pieces], whole=None)
        costs.notes = self.notes
        return costs

    def searched_from(self, point: Floats) -> "Landscape":
        """The same rewards, whose best arm is searched for again with this lead."""
        return self._with(leads=[point])

    @cached_property
    def floor(self) -> float:
        """The mean of an arm that fails: 0, or the lowest mean elsewhere if that is less."""
        if self._whole is not None:
            return self._whole.floor
        if all(piece.least >= 0 for piece in self.pieces):
            return 0.0
        if not self.pieces[0].stationary:
            return min(0.0, self._lowest_at_any_time())
        firsts = {start + 1 for start in [0, *self.untils[:-1]] if start < self.horizon}
        return min(0.0, *(self._lowest_in(t) for t in firsts))

    def _lowest_in(self, t: int) -> float:
        found = self._best_of(lambda points: _depths(self._in_round(t)(points)), self._budget, [])
        return -found.value

    def _lowest_at_any_time(self) -> float:
        """The round is one more axis."""
        if self._every_arm is not None:
            return -float(max(_depths(means).max() for means in self._arm_by_arm(self._every_arm)))

        def depths(points: Floats) -> Floats:
            rounds = 1 + np.rint(points[:, 0] * (self.horizon - 1)).astype(np.int64)
            return _depths(self._working_means(rounds, points[:, 1:]))

        is_out = self.ruled_out
        fails = None if is_out is None else lambda points: is_out(points[:, 1:])
        return -maximize(depths, 1 + self.dim, None, BORDER_BUDGET, [], fails).value

    @property
    def _every_arm(self) -> Floats | None:
        """Of a finite space, where nothing is searched for: all of them are tried."""
        listing = self.space.listing
        return listing.points if listing and listing.is_complete else None

    def _arm_by_arm(self, points: Floats) -> Iterator[Floats]:
        """Each one's means in all rounds."""
        self._require_few_means(len(points))
        rounds = np.arange(1, self.horizon + 1)
        return (self._working_means(rounds, np.tile(at, (self.horizon, 1))) for at in points)

    def _require_few_means(self, arms: int) -> None:
        limits.require_at_most(
            arms * self.horizon,
            limits.MEANS_OVER_TIME // (1 if self.compiles else 10),
            f"means to work out for an exact regret, {arms:,} arms × {self.horizon:,} rounds",
            "Use fewer, or give a TimeVarying its best= arm.",
        )

    def best_means(self, rounds: Ints | range) -> Floats | float:
        """μ_t(x*) in the given rounds."""
        if self.stationary:
            return self.optimum.value
        if isinstance(rounds, range):
            rounds = np.arange(rounds.start, rounds.stop)
        return self.means(rounds, np.broadcast_to(self.optimum.point, (len(rounds), self.dim)))

    @property
    def knows_tops(self) -> bool:
        """Whether each round's best mean is to be had: `best=` asks for no search."""
        piece = self.pieces[0]
        return piece.stationary or piece.peaks is not None or piece.best is None

    def tops(self, rounds: Ints) -> Floats:
        """max_x μ_t(x) in the given rounds."""
        piece = self.pieces[0]
        if self.stationary:
            return np.full(len(rounds), self.optimum.value)
        if piece.stationary:
            return self._tops.values[self.ruling(rounds)]
        if piece.peaks is not None and self._follows_peaks:
            return self.means(rounds, piece.peaks(rounds))
        return self._tops.values[rounds - 1]

    @property
    def _follows_peaks(self) -> bool:
        """A peak may fail, and a built-in one may lie between the arms that can be played."""
        are_playable = self.ruled_out is None and (self.space.is_continuous or not self.is_built_in)
        return self.pieces[0].peaks is not None and are_playable

    @property
    def shortfall(self) -> float:
        """By how much `tops` are thought to be too low, on average."""
        return 0.0 if self._follows_peaks else self._tops.shortfall

    @cached_property
    def _tops(self) -> Tops:
        """For each piece, or for each round of one that changes."""
        piece = self.pieces[0]
        if piece.stationary:
            leads = self._leads or ([] if self.is_built_in else [self.optimum.point])
            alone = (self._with(pieces=[piece], untils=[1], leads=leads) for piece in self.pieces)
            return Tops(np.array([landscape.optimum.value for landscape in alone]))
        if self._every_arm is not None:
            return Tops(self._floored(reduce(np.maximum, self._arm_by_arm(self._every_arm))))
        is_out, hints = self.ruled_out, [self.optimum.point, *self._leads]
        hints += [piece.peaks(np.arange(1, self.horizon + 1))] if piece.peaks else []
        found = tops_by_search(
            self._working_means,
            lambda t, hints: self._best_of(self._in_round(t), ROUND_BUDGET * self.dim, hints),
            self.horizon,
            self.space.box,
            lipschitz=None if piece.peaks else self.declared_slope,
            budget=self._budget,
            hints=hints,
            border=border_points(is_out, self.dim) if is_out else np.empty((0, self.dim)),
        )
        return found._replace(values=self._floored(found.values))

    def _in_round(self, t: int) -> Objective:
        return lambda points: self._working_means(np.full(len(points), t), points)

    @cached_property
    def optimum(self) -> Optimum:
        """The best fixed arm."""
        try:
            return self._search()
        except Exception as error:
            error.add_note("asynclip: in the search for the best fixed arm")
            raise

    def _search(self) -> Optimum:
        is_out, box = self.ruled_out, self.space.box
        known = [piece.best for piece in self.pieces if piece.best is not None]
        is_playable = self.space.is_continuous or not self.is_built_in  # the user's word is taken
        is_settled = len(self.pieces) == len(known) == 1 and is_playable and not self._leads
        if is_settled and not (is_out and is_out(known[0][None])[0]):
            return Optimum(known[0], float(self.average(known[0][None])[0]), 0.0, 0.0)
        if self._every_arm is not None and not (self.is_built_in or self.pieces[0].stationary):
            self._require_few_means(len(self._every_arm))
        guesses = [guess for piece in self.pieces for guess in piece.guesses]
        found = self._best_of(self._working_average, self._budget, known + self._leads + guesses)
        if found.value > -np.inf:
            return found
        are_few = box.is_whole.all() and box.combinations(self._budget) is not None
        is_sure = are_few or self._every_arm is not None
        return found._replace(value=self.floor, tolerance=0.0 if is_sure else np.inf)

    @property
    def _budget(self) -> int:
        if not self.calls_user:
            return COMPILED_BUDGET // max(self.dim // 4, *(piece.cost for piece in self.pieces))
        if self.pieces[0].stationary:
            return PYTHON_BUDGET * min(self.dim, 10)
        return min(max(TIME_VARYING_CALLS // self.horizon, 100), PYTHON_BUDGET) * self.dim

    def _best_of(self, objective: Objective, budget: int, hints: list[Floats]) -> Optimum:
        if (listing := self.space.listing) is not None:
            points = listing.points if listing.is_complete else listing.spread(min(budget, PROBES))
            values = objective(points)
            if listing.is_complete:
                return Optimum(points[values.argmax()].copy(), float(values.max()), 0.0, 0.0)
            budget, hints = min(budget, BORDER_BUDGET), [*hints, points[values.argmax()]]
        if self.failing is not None:
            budget, faces = min(budget, BORDER_BUDGET), self.failing.pieces[0].faces
            hints = hints + [
                np.where(np.arange(self.dim) == axis, beyond, hint)
                for hint in hints or [np.full(self.dim, 0.5)]
                for axis, beyond in faces
            ]
            hints += self._between(faces)
        return best_arm(
            objective, self.space.box, self.declared_slope, budget, hints, self.ruled_out
        )

    def _between(self, faces: Sequence[tuple[int, float]]) -> list[Floats]:
        """Where faces meet. If any arm lies outside some boxes, one of these does."""
        levels = [[at for own, at in faces if own == axis] or [0.5] for axis in range(self.dim)]
        corners = np.array([*itertools.islice(itertools.product(*levels), PROBES)])
        return (
            list(corners[~(self.ruled_out or self.fail)(corners)][:MOST_CORNERS]) if faces else []
        )

    @cached_property
    def steepest(self) -> float:
        """The Lipschitz constant of a built-in reward; for a user's, the steepest slope seen."""
        is_known = self.is_built_in and self.declared_slope is not None
        if self.space.listing and not (is_known or self.failing):
            return self._steepest_among(self.space.listing)
        if self.is_built_in or self.failing:
            return self.declared_slope or 0.0
        count = 256
        points = spread_points(count, self.dim)
        directions = np.where(spread_points(count, self.dim + 1)[:, 1:] < 0.5, -1.0, 1.0)
        steps = 2.0 ** -(2 + np.arange(count) % 8)[:, None]
        neighbours = np.clip(points + steps * directions, 0, 1)
        rounds = np.linspace(1, self.horizon, count).astype(np.int64)
        rises = self.means(rounds, neighbours) - self.means(rounds, points)
        moves = self.space.playable(neighbours) - self.space.playable(points)
        return max(steepest_slope(moves, rises), self.optimum.steepest)

    def _steepest_among(self, listing: Listing) -> float:
        """Between neighbours in the tree's order, and between arms all over and the best one."""
        order = listing.points[listing.tree.order] if listing.has_tree else listing.points
        at = np.unique((spread_points(128, 1)[:, 0] * len(order)).astype(np.int64))
        points = np.vstack([order[at], order[at]])
        others = np.vstack([order[at - 1], np.tile(self.optimum.point, (len(at), 1))])
        rounds = np.linspace(1, self.horizon, len(points)).astype(np.int64)
        rises = self.means(rounds, others) - self.means(rounds, points)
        return steepest_slope(self.space.apart(points, others)[:, None], rises)


def _depths(means: Floats) -> Floats:
    """What is highest where the means are lowest, among the arms that work."""
    return np.where(means == -np.inf, means, -means)
