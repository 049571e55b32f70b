"""Finite metric spaces: their distances, their tree, what they refuse, and runs on them."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import AGENTS, A, D, Fixed, R, assert_same_run, cone
from scipy.spatial.distance import pdist, squareform

import asynclip as al
from asynclip import theory
from asynclip.inputs import limits

RNG = np.random.default_rng(0)
CLOUD = RNG.random((150, 3)) * [1, 10, 100]
STAR = [[0, 1, 2, 2], [1, 0, 1, 1], [2, 1, 0, 2], [2, 1, 2, 0]]


def ring(count, dim=2):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    plane = np.linalg.qr(np.random.default_rng(1).normal(size=(dim, 2)))[0]
    return al.Points(np.column_stack([np.cos(angles), np.sin(angles)]) @ plane.T)


@pytest.mark.parametrize(
    "metric", ["euclidean", "cityblock", "seuclidean", "mahalanobis", lambda u, v: max(abs(u - v))]
)
def test_distances_are_scipys_over_the_largest(metric):
    space, plain = al.Points(CLOUD, metric), squareform(pdist(CLOUD, metric))
    assert space.diameter == pytest.approx(plain.max())
    assert space.among(range(150), range(150)) == pytest.approx(plain / plain.max())
    assert space.distances(7)[9] == space.distance(7, 9) == pytest.approx(plain[7, 9] / plain.max())


def test_the_diameter_of_many_points_is_found_by_sweeps():
    rows = RNG.normal(size=(6000, 2))
    assert al.Points(rows).diameter == pytest.approx(pdist(rows).max())


@pytest.mark.parametrize(
    "space",
    [
        al.Points(CLOUD),
        al.Points(np.arange(65)),  # many distances lie just on a radius
        al.Points([0, 1, 1, 1, 1 + 1e-7, 0.3]),
        al.Points.from_distances(STAR),
    ],
    ids=repr,
)
def test_the_cells_of_each_depth_are_nested_and_narrow(space):
    tree, everyone, most = space.tree, range(len(space)), 1
    distances = space.among(everyone, everyone)
    for depth in range(1, tree.depth + 1):
        cells, centers = tree.cells(depth), tree.centers(depth)
        assert sorted(np.concatenate(cells)) == list(everyone)
        for cell, center in zip(cells, centers, strict=True):
            assert distances[center, cell].max() <= 0.5 ** (depth + 1)
        for parent in map(set, tree.cells(depth - 1)):
            inside = [at for at, cell in enumerate(cells) if parent & set(cell)]
            assert set().union(*(cells[at] for at in inside)) == parent
            for one, other in itertools.combinations(centers[inside], 2):  # so there are few
                assert distances[one, other] > 0.5 ** (depth + 1)
            most = max(most, len(inside))
    assert tree.most_children == most
    assert len(tree.cells(99)) == len(np.unique(space.rows, axis=0))


def frame(rows, index="abc", columns="abc"):
    return pd.DataFrame(rows, list(index), list(columns))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: al.Points([[0, 1], [np.nan, 2]]), "row 1 is not finite"),
        (lambda: al.Points([[0, 1], [2]]), "rows of one length"),
        (lambda: al.Points([[0, 1]]), "two rows or more"),
        (lambda: al.Points([1, 1]), "distance 0"),
        (lambda: al.Points(pd.DataFrame({"town": ["a", "b"]})), "'town' of the rows holds no"),
        (lambda: al.Points([1, 2], "manhattan"), "cityblock"),
        (lambda: al.Points([1, 2], names=["a", "b"]), "1 values, but names"),
        (lambda: al.Points([[1, 0], [0, 0]], "cosine"), "missing"),
        (lambda: al.Points([1, 2], lambda u, v: u[0] - v[0]), "points 0 and 1 is -1"),
        (lambda: al.Points([1, 2], lambda u, v: max(u[0] - v[0], 0)), "not symmetric"),
        (lambda: al.Points(np.zeros((10**6 + 1, 1))), "rows: 1,000,001 is over"),
        (lambda: al.Points(np.zeros(20_001), max), "SciPy's metrics"),
        (lambda: al.Points.from_distances([[0, 1], [2, 0]]), "from the point 1 to 0 it is 2"),
        (lambda: al.Points.from_distances([[0, -1], [-1, 0]]), "is -1"),
        (lambda: al.Points.from_distances([[0, None], [None, 0]]), "missing"),
        (lambda: al.Points.from_distances([[0, np.inf], [np.inf, 0]]), "is inf"),
        (lambda: al.Points.from_distances([[1, 0.5], [0.5, 1]]), "to itself is 1"),
        (lambda: al.Points.from_distances([1, 2, 3]), "squareform"),
        (lambda: al.Points.from_distances(np.broadcast_to(0, (5001, 5001))), "5,001 is over"),
        (lambda: al.Points.from_distances(frame(1 - np.eye(3), "abd")), "the same points"),
        (lambda: al.Points([1, 2]).distance(0, 2), "indices from 0 to 1"),
        (lambda: al.Points([1, 2]).index([1.2]), r"nearest is \[1.0\], with the index 0"),
        (lambda: al.Points([1e-12, 1e-8, 100]).index([5e-8]), "is not one of"),
        (lambda: al.Points(frame(np.eye(3)), names=["b", "z"]), "unknown label 'z'"),
        (lambda: cone(space=al.Points([100, 110])), "far outside"),
        (lambda: cone(reward=R.Means(pd.Series({1: 0.9, 0: 0.1}))), "in another order"),
        (lambda: cone(reward=R.Sine(), space=al.Points([0, 1])), "axes of a Box"),
        (lambda: cone(reward=R.Means([1, 2]), space=al.Points([0, 1, 2])), "2 means"),
        (lambda: cone(reward=R.Means([1, 2, 3]), space=al.Points([0, 1, 1])), "the same arm"),
        (lambda: cone(reward=R.Means([1, 2]), delay=D.ByArm([0, 1, 2]).fifo()), "3 schedules"),
        (lambda: cone(delay=D.ByArm([0, 1])), "On a Box"),
        (lambda: al.AskTell(A.Pyxab(), horizon=9, space=ring(9)), "cannot run on Points"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(al.InputError, match=words):
        make()


def test_a_breach_of_the_triangle_inequality_gets_a_warning():
    with pytest.warns(al.AsynclipWarning, match="0 and 2 are 4 apart, but only 2 by way of 1"):
        al.Points([0, 1, 2], "sqeuclidean")


def test_points_that_no_tree_can_cover_are_refused_before_the_run(monkeypatch):
    monkeypatch.setattr(limits, "DISTANCES", 10**4)
    space = al.Points(RNG.random((600, 30)))
    with pytest.raises(al.LimitError, match="such as Auto"):
        al.AskTell(A.ThompsonZooming(), space=space)
    for agent in A.Auto(), A.Uniform():
        assert al.AskTell(agent, space=space).ask().index in range(600)


def test_a_frame_of_distances_goes_by_its_labels():
    space = al.Points.from_distances(frame([[3, 0, 1], [2, 1, 0], [0, 3, 2]], "abc", "cab"))
    assert space.distances(0).tolist() == [0, 1 / 3, 1]
    assert space.parameters([2]) == {"arm": "c"}


def test_names_choose_among_a_frames_labels():
    table = frame([[0, 1, 3], [1, 0, 2], [3, 2, 0]])
    assert al.Points(table, names=["c", "a"]).rows.tolist() == [[3, 0], [2, 1], [0, 3]]
    space = al.Points.from_distances(table, names=["b", "a", "c"])
    assert space.distance(space.index("a"), space.index({"arm": "c"})) == 1


def test_a_number_that_is_also_a_name_gets_a_warning():
    space = al.Points.from_distances(frame(1 - np.eye(3), [1, 2, 3], [1, 2, 3]))
    assert al.AskTell(A.Auto(), space=space, first=["1"]).ask().index == 0
    with pytest.warns(al.AsynclipWarning, match="not as the name '1'"):
        al.AskTell(A.Auto(), space=space, first=[1])


def test_a_metric_that_has_changed_is_refused():
    power = 1
    space = al.Points(CLOUD, lambda u, v: np.linalg.norm(u - v, power))
    power = 2
    with pytest.raises(al.InputError, match="no longer answers"):
        al.AskTell(A.Uniform(), space=space)


def test_equal_points_are_equal_wherever_they_come_from():
    space = al.Points(pd.DataFrame({"a": [1, 2], "b": [0.5, 0.1]}))
    assert space == pickle.loads(pickle.dumps(space)) == al.Points(space.rows, names=["a", "b"])
    assert space != al.Points(space.rows, "cityblock", names=["a", "b"])
    assert space.parameters(space.rows[1]) == {"a": 2, "b": 0.1}


def test_regret_by_hand():
    """From the hub, every other node is half the diameter away."""
    space = al.Points.from_distances(STAR, names=["north", "hub", "east", "south"])
    run = al.simulate(cone(10, reward=R.Cone(peak=[1]), space=space), A.Fixed("east"))
    assert (run.best_arm.tolist(), run.regret_tolerance) == ([1], 0)
    assert (run.regret, run.random_regret, run.simple_regret) == pytest.approx((5, 3.75, 0.5))
    assert set(run.to_frame()["arm"]) == {"east"}


@pytest.mark.parametrize("agent", [a for a in AGENTS if a != A.LipschitzExp3()], ids=repr)
def test_every_agent_learns_on_a_ring_in_40_dimensions(agent):
    space = ring(700, 40)
    scenario = cone(2000, sigma=0.02, reward=R.Cone(peak=space.rows[255]), space=space, delay=3)
    run = al.simulate(scenario, agent)
    assert run.simple_regret < 0.15  # an arm at random has 0.63
    assert run.regret < 0.9 * run.random_regret or agent == A.Uniform()


def test_auto_tells_apart_more_arms_than_it_has_landmarks():
    means = np.where(np.arange(100) == 93, 1.0, np.linspace(0, 0.3, 100))
    assert al.simulate(cone(600, sigma=0.01, reward=R.Means(means)), A.Auto()).simple_regret == 0


def test_an_estimate_goes_by_the_distances():
    space = ring(200)
    learner = al.AskTell(A.Uniform(), space=space)
    learner.add(space.rows[::4], space.rows[::4, 0] + RNG.normal(0, 0.01, 50))
    found = learner.estimate(space.rows[198])
    assert found.low < space.rows[198, 0] < found.high < found.low + 0.1


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
@pytest.mark.parametrize("arm", [3, -1, 0.5, 1.0, True, [0, 1]])
def test_an_agent_must_return_an_index(arm, engine):
    with pytest.raises(al.InputError, match=r"round 1: .* an int from 0 to 2"):
        al.simulate(cone(reward=R.Means([1, 2, 3])), Fixed(arm), engine=engine)


@al.jit
class Counter:
    def reset(self, setting, rng):
        self.heard = np.zeros(len(setting.space), np.int64)

    def act(self, t):
        return t // 2

    def observe(self, feedback):
        self.heard[feedback.arm] += feedback.round


def test_a_jitted_agent_goes_by_index_too():
    scenario = cone(5, sigma=0, reward=R.Means([0.1, 0.2, 0.3]))
    run = al.simulate(scenario, Counter())
    assert (run.means.tolist(), run.agent.heard.tolist()) == ([0.1, 0.2, 0.2, 0.3, 0.3], [1, 5, 9])
    with pytest.raises(al.InputError, match=r"round 6: .* not the index"):
        al.simulate(scenario.replace(horizon=9), Counter())


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_an_index_returned_on_a_box_of_choices_gets_a_warning(engine):
    scenario = cone(5, space=al.Box(choices={"kind": ["a", "b", "c"]}))
    with pytest.warns(al.AsynclipWarning, match="the last value of kind"):
        al.simulate(scenario, Fixed(1), engine=engine)


def test_each_arm_has_its_own_delays():
    random = [D.Geometric(3), D.Uniform(low=50, high=60), D.Loss(0.5)]
    scenario = cone(1500, reward=R.Means([1, 2, 3]), delay=D.ByArm(random).then(D.Constant(1)))
    runs = [al.simulate(scenario, A.Uniform(), engine=e) for e in ("simpy", "compiled")]
    assert_same_run(*runs)
    delays = [runs[1].delays[runs[1].arms[:, 0] == arm] - 1 for arm in range(3)]
    assert delays[0].mean() == pytest.approx(3, abs=0.5)
    assert (set(delays[1]), set(delays[2])) == (set(range(50, 61)), {0, np.inf})


def test_a_line_within_by_arm_holds_only_its_own_arm():
    class InTurn(Fixed):
        def act(self, t):
            return t % 2

    delay = D.ByArm([D.Explicit([0, 5, 0, 0, 0, 0]).fifo(), 0])
    run = al.simulate(cone(6, reward=R.Means([1, 2]), delay=delay), InTurn(None))
    assert run.delays.tolist() == [0, 5, 0, 3, 0, 1]


def test_the_zooming_dimension_is_not_the_count_of_coordinates():
    space = ring(6000, 40)
    peak = space.rows[100]
    for reward, dimension in (R.Cone(peak=peak), 0), (R.Quadratic(peak=peak), 0.5):
        found = theory.zooming_dimension(cone(reward=reward, space=space))
        assert found.dimension == pytest.approx(dimension, abs=0.1)
    flat = cone(10**4, reward=R.Plateau(peak=peak, radius=0.5), space=space)
    assert theory.zooming_dimension(flat).dimension == pytest.approx(1, abs=0.1)
    assert theory.adversarial_zooming_dimension(flat).dimension == pytest.approx(1, abs=0.1)
    with pytest.warns(al.AsynclipWarning, match="resolve ε only down to 0.5"):
        few = theory.zooming_dimension(cone(reward=R.Means([0.1, 0.05, 0.03])))
    assert (few.dimension, few.c) == pytest.approx((0, 3))


def test_a_steep_list_of_means_is_pointed_out():
    scenario = cone(reward=R.Means([0, 0.5, 0.6]), space=al.Points([0, 1, 10]))
    with pytest.warns(al.AsynclipWarning, match="slope of 5 between the points"):
        al.simulate(scenario, A.PhasedPruning())


def test_each_seed_has_its_own_instance_for_all_agents():
    family = R.Sampled(lambda rng: R.Means(rng.random(4)))
    for seed, agent in itertools.product(range(3), [A.Uniform(), A.GridUcb()]):
        run = al.simulate(cone(40, reward=family), agent, seed)
        means = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2, 0))).random(4)
        assert run.means.tolist() == means[run.arms[:, 0].astype(int)].tolist()
        assert run.regret == pytest.approx((means.max() - run.means).sum())


def test_an_instance_that_draws_too_is_the_one_that_was_played():
    family = R.Sampled(lambda rng: R.Needle(radius=rng.uniform(0.05, 0.1)))
    assert family.best_arm(seed=3) == family.instance(3).best_arm(seed=3)


def test_a_family_must_depend_on_its_generator_alone():
    own = np.random.default_rng(0)
    with pytest.raises(al.InputError, match="Draw only from the rng"):
        R.Sampled(lambda rng: R.Cone(peak=own.random(1)))
    varying = R.Sampled(lambda rng: R.Means(rng.random(rng.integers(2, 99))))
    with pytest.raises(al.InputError, match="the same arms"):
        al.simulate(cone(reward=varying), A.Uniform(), 1)
