"""Algorithms 1 and 2 against the literal pseudo-code, and the paper's lemmas."""

import math
import warnings

import literal
import numpy as np
import pytest
from helpers import A, D, R, cone, delay_lists
from hypothesis import given, settings
from hypothesis import strategies as st

import asynclip as al

DIMS, SEEDS = st.integers(1, 2), st.integers(0, 1000)


def boxes(cells):
    return [(tuple(cell.lower), tuple(cell.upper)) for cell in cells]


def counted(run, kind):
    return sum(event.count for event in run.events if event.kind == kind)


@given(
    delay_lists(),
    DIMS,
    SEEDS,
    st.sampled_from(["uniform", "center"]),
    st.sampled_from([0.01, 0.05, 0.2]),
    st.sampled_from(["paper", "practical"]),
)
def test_pruning_is_the_pseudo_code(pattern, dim, seed, point, sigma, preset):
    agent = A.PhasedPruning(sigma=sigma, point=point, delta=0.1, preset=preset)
    run = al.simulate(cone(400, dim, delay=D.Periodic(pattern)), agent, seed)
    constants = (1, 8) if preset == "paper" else (0.25, 2)
    pulled, active, ignored = literal.phased_pruning(
        literal.Cube(dim), run.rewards, run.delays, 0.1, sigma, *constants
    )
    for node, arm in zip(pulled, run.arms, strict=True):
        assert literal.Cube(dim).holds(node, arm)
        assert point == "uniform" or arm.tolist() == np.mean(literal.corners(node), axis=0).tolist()
    assert boxes(run.agent.cells()) == [literal.corners(node) for node in active]
    assert counted(run, "ignored") == ignored


def uneven_points(seed):
    """A cloud, a line and a lone point, so that cells have from one child to many."""
    rng = np.random.default_rng(seed)
    line = np.column_stack([np.linspace(0, 3, 12), np.zeros(12)])
    space = al.Points(np.vstack([rng.normal(2, 0.3, (25, 2)), line, [[-2, 3]]]))
    return space, literal.Cover(space.tree.cells)


def members(cells):
    return [frozenset(cell.members) for cell in cells]


@settings(max_examples=25)
@given(delay_lists(), SEEDS, st.sampled_from(["uniform", "center"]), st.sampled_from([0.01, 0.05]))
def test_pruning_on_a_general_tree_is_the_pseudo_code(pattern, seed, point, sigma):
    space, tree = uneven_points(seed)
    scenario = cone(400, reward=R.Cone(peak=[2, 2]), space=space, delay=D.Periodic(pattern))
    run = al.simulate(scenario, A.PhasedPruning(sigma=sigma, point=point, preset="practical"), seed)
    pulled, active, ignored = literal.phased_pruning(
        tree, run.rewards, run.delays, 0.05, sigma, 0.25, 2
    )
    for (depth, cell), arm in zip(pulled, run.arms, strict=True):
        assert space.index(arm) in cell
        assert point == "uniform" or space.index(arm) in space.tree.centers(depth)
    assert members(run.cells) == [cell for _, cell in active]
    assert counted(run, "ignored") == ignored


def test_pruning_by_hand():
    # v_1 = ⌈(2 ln 1000 + ln 40) · 2⌉ = ⌈35.01⌉ and v_2 = ⌈140.04⌉; phase 3 is cut off.
    run = al.simulate(cone(1000, delay=3), A.PhasedPruning(point="center"))
    phases = run.agent.phases()
    assert [(p.required, len(p.cells), p.ignored) for p in phases[:2]] == [(36, 1, 0), (141, 2, 3)]
    assert [p.ended_at for p in phases] == [39, 324, None]
    assert run.arms[38:42, 0].tolist() == [0.5, 0.25, 0.75, 0.25]
    assert [e.round for e in run.events if e.kind == "phase_end"] == [39, 324]
    assert "pruned no cell" in run.notes[0]


def test_pruning_without_noise_stops_zooming_where_floats_end():
    agent = A.PhasedPruning(sigma=0, point="center")
    run = al.simulate(cone(5000, sigma=0), agent)
    assert len(run.agent.phases()) == 41
    assert run.agent.recommend()[0] == pytest.approx(0.4, abs=1e-11)
    assert counted(run, "prune") > 100


class Watched(A.LipschitzExp3):
    def act(self, t):
        vars(self).setdefault("seen", []).append(self.cells())
        return super().act(t)


class WatchedZooming(A.AdversarialZooming):
    def act(self, t):
        vars(self).setdefault("seen", []).append(self.cells())
        return super().act(t)


def assert_same_distributions(run, pis):
    for cells, pi in zip([*run.agent.seen, run.agent.cells()], pis, strict=True):
        ours = dict(zip(boxes(cells), cells.probability, strict=True))
        assert ours == pytest.approx({literal.corners(u): p for u, p in pi.items()}, rel=1e-9)


@pytest.mark.slow
@given(delay_lists(), DIMS, SEEDS, st.sampled_from([(0.003, 0.021, None), (0.03, 0.047, 1.0)]))
def test_exp3_is_the_pseudo_code(pattern, dim, seed, rates):
    eta, beta, bonus = rates
    reward = R.Drift(start=[0.2] * dim, end=[0.9] * dim)
    scenario = al.Scenario(horizon=260, reward=reward, delay=D.Periodic(pattern))
    run = al.simulate(scenario, Watched(eta=eta, beta=beta, bonus=bonus), seed)
    bonus = bonus or 1 + 4 * math.log(260)
    pis, zoomed, capped = literal.lipschitz_exp3(
        literal.Cube(dim), run.arms, run.rewards, run.delays, eta, beta, bonus
    )
    assert_same_distributions(run, pis)
    zooms = {boxes([e.cell])[0]: e.round for e in run.events if e.kind == "zoom"}
    assert zooms == {literal.corners(u): t for u, t in zoomed.items()}
    assert len(zooms) > 1
    assert counted(run, "capped") == capped


@settings(max_examples=12)
@given(delay_lists(), SEEDS, st.booleans())
def test_exp3_on_a_general_tree_is_the_pseudo_code(pattern, seed, is_retuned):
    space, tree = uneven_points(seed)
    most = max(len(tree.children((h, set(c)))) for h in range(12) for c in space.tree.cells(h))

    def rate(t, active):
        spread = 2 * math.log(active * 300**3) * math.log(most * active)
        return math.sqrt(spread / (t * active * math.log2(most))) / math.log(300)

    reward = R.Decoy(decoy=[0, 0], peak=[2, 2])
    scenario = al.Scenario(horizon=300, reward=reward, space=space, delay=D.Periodic(pattern))
    agent, rates = Watched(eta=0.03, beta=0.047, bonus=1), (0.03, 0.047, 1)
    if is_retuned:
        agent, rates = WatchedZooming(preset="practical"), (0.5, 0.5, 1, rate)
    run = al.simulate(scenario, agent, seed)
    indices = [space.index(arm) for arm in run.arms]
    pis, zoomed, capped = literal.lipschitz_exp3(tree, indices, run.rewards, run.delays, *rates)
    for cells, pi in zip([*run.agent.seen, run.cells], pis, strict=True):
        ours = dict(zip(members(cells), cells.probability, strict=True))
        assert ours == pytest.approx({cell: p for (_, cell), p in pi.items()}, rel=1e-9)
    zooms = {(frozenset(e.cell.members), e.round) for e in run.events if e.kind == "zoom"}
    assert zooms == {(cell, t) for (_, cell), t in zoomed.items()} != set()
    assert counted(run, "capped") == capped


def test_the_default_rate_takes_the_most_children_for_2_to_the_d():
    """Four arms that are all 1 apart have the rate of a square, so the root zooms at one time."""
    runs = [
        al.simulate(cone(3000, sigma=0, reward=reward), A.LipschitzExp3())
        for reward in (R.Means([0.1, 0.2, 0.3, 0.4]), R.Cone(peak=[0.4, 0.4]))
    ]
    one, other = (next(e.round for e in run.events if e.kind == "zoom") for run in runs)
    assert one == other


@pytest.mark.parametrize("dim", [1, 2])
def test_adversarial_zooming_is_its_description(dim):
    def rate(t, active):
        spread = 2 * math.log(active * 500**3) * math.log(2**dim * active)
        return math.sqrt(spread / (t * active * dim)) / math.log(500)

    run = al.simulate(
        cone(500, dim, sigma=0, delay=D.Uniform(high=30)), WatchedZooming(preset="practical")
    )
    pis, zoomed, _ = literal.lipschitz_exp3(
        literal.Cube(dim), run.arms, run.rewards, run.delays, 0.5, 0.5, 1, rate
    )
    assert len(zoomed) > 1
    assert_same_distributions(run, pis)


def test_exp3_pulls_as_often_as_its_probabilities_say():
    run = al.simulate(cone(6000, sigma=0, delay=20), Watched(preset="practical"))
    edges = np.linspace(0, 1, 11)
    expected = np.zeros(10)
    for cells in run.agent.seen:
        shares = np.clip((edges - cells.lower) / (cells.upper - cells.lower), 0, 1)
        expected += cells.probability @ np.diff(shares)
    assert np.all(abs(np.histogram(run.arms, edges)[0] - expected) < 4 * np.sqrt(expected))


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("delay", [D.Constant(0), D.Pareto(shape=0.7), D.Reversal(100)], ids=repr)
def test_the_zooming_lemmas(dim, delay):
    beta = 0.02
    run = al.simulate(
        cone(3000, dim, sigma=0, delay=delay), Watched(eta=0.02, beta=beta, bonus=0.1)
    )
    mass = {}
    for cells in run.agent.seen:
        assert np.prod(cells.upper - cells.lower, axis=1).sum() == 1  # no child is dropped
        for box, probability in zip(boxes(cells), cells.probability, strict=True):
            mass[box] = mass.get(box, 0) + probability
    zooms = [event for event in run.events if event.kind == "zoom"]
    assert min(zoom.cell.upper[0] - zoom.cell.lower[0] for zoom in zooms) <= 1 / 4
    for zoom in zooms:
        side = zoom.cell.upper[0] - zoom.cell.lower[0]
        assert mass[boxes([zoom.cell])[0]] >= 1 / (9 * side**2)
        assert -math.log2(side) <= math.log2(1 / beta)
        for parent in zooms:
            inside = (parent.cell.lower <= zoom.cell.lower) & (zoom.cell.upper <= parent.cell.upper)
            if inside.all() and parent is not zoom:
                assert zoom.round >= 2 * parent.round - 1


def test_zooming_keeps_the_total_weight():
    """With no feedback and next to no exploration, probability must stay equal to volume."""
    scenario = cone(5000, dim=2, delay=D.Loss(1))
    cells = al.simulate(scenario, A.LipschitzExp3(eta=0.02, gamma=1e-15)).agent.cells()
    assert len(cells) > 4
    assert cells.probability == pytest.approx(np.prod(cells.upper - cells.lower, axis=1))


@given(delay_lists())
def test_updates_between_pull_and_feedback_are_at_most_twice_the_total_delay(delays):
    horizon = len(delays)
    delays = [min(d, horizon - t) for t, d in enumerate(delays, 1)]
    run = al.simulate(cone(horizon, delay=delays), A.LipschitzExp3())
    before_pull = np.append(0, (run.rounds - run.outstanding)[:-1])
    assert (np.argsort(run.arrival_order) - before_pull).sum() <= 2 * run.total_delay


def test_the_theorems_rates():
    horizon, log = 10_000, math.log(10_000)
    rate = math.sqrt(2 * log) / (2 * horizon**0.6 * 3**0.4 * math.sqrt(log) + 1000)
    told = A.LipschitzExp3(total_delay=1e6, zooming_dimension=0.5, c=3)
    runs = [al.simulate(cone(horizon, 2, sigma=0), a) for a in (told, A.LipschitzExp3(eta=rate))]
    assert runs[0].cells.probability == pytest.approx(runs[1].cells.probability)


def test_a_capped_gamma_is_counted_and_told():
    with pytest.warns(al.AsynclipWarning, match=r"capped γ.* at 1/2 in [\d,]+ of 10,000"):
        run = al.simulate(cone(10_000, sigma=0), A.LipschitzExp3(zooming_dimension=0))
    assert counted(run, "capped") > 9_000


def test_rewards_outside_the_range_are_clipped_counted_and_told():
    scenario = cone(2000, sigma=0.5)
    with pytest.warns(al.AsynclipWarning, match="clipped .* reward_range"):
        run = al.simulate(scenario, A.LipschitzExp3(preset="practical"))
    assert counted(run, "clipped") == np.sum((run.rewards < 0) | (run.rewards > 1)) > 0
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        al.simulate(scenario, A.LipschitzExp3(preset="practical", reward_range=[-3, 4]))


def test_huge_weights_do_not_overflow():
    run = al.simulate(cone(20_000, sigma=0, delay=500), A.LipschitzExp3(eta=50, beta=0.01))
    assert run.cells.probability.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("agent", "sigma", "target"),
    [
        (A.PhasedPruning(preset="practical"), 0.1, 0.015),
        (A.LipschitzExp3(preset="practical"), 0, 0.08),
    ],
)
def test_the_practical_presets_learn_under_delay(agent, sigma, target):
    scenario = cone(100_000, sigma=sigma, delay=100)
    regrets = [al.simulate(scenario, agent, seed, record="summary").regret for seed in range(10)]
    assert np.mean(regrets) / 100_000 <= target
