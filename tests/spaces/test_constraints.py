"""No arm breaks a constraint, and regret is against the best that does not."""

import numpy as np
import pytest
from helpers import AGENTS, A, Fixed, R, Spy, cone

import asynclip as al

STAFF = al.Box([1, 1], [8, 8], names=["nurses", "doctors"], integer=True)
BUDGET = STAFF.where(lambda p: p["nurses"] + p["doctors"] <= 9)
DISC = al.Box([-1, -1], [1, 1]).where(lambda p: p["x0"] ** 2 + p["x1"] ** 2 <= 1)


def uphill(x):
    assert x[0] ** 2 + x[1] ** 2 <= 1
    return (3 * x[0] + 4 * x[1]) / 20 + 0.5


@pytest.mark.parametrize("agent", [*AGENTS, A.Pyxab(), Spy()], ids=lambda a: type(a).__name__)
def test_no_agent_plays_or_recommends_another_arm(agent):
    run = al.simulate(cone(150, reward=R.Cone(peak=[7, 4]), space=BUDGET, delay=2), agent)
    assert np.nanmax(np.vstack([run.arms, run.recommendations.arms]).sum(axis=1)) <= 9
    assert (run.best_arm.tolist(), run.regret_tolerance) == ([6, 3], 0)
    assert run.regret == pytest.approx((np.abs(run.arms - [7, 4]).max(axis=1) - 1).sum() / 8)

    learner = al.AskTell(agent, horizon=150, space=DISC)
    for _ in range(40):
        learner.tell(pull := learner.ask(), uphill(pull.arm))
    assert isinstance(agent, Spy) or uphill(learner.recommend())


def test_the_best_arm_is_found_on_a_curved_border_and_the_reward_is_not_asked_beyond():
    run = al.simulate(cone(400, sigma=0.01, reward=R.Function(uphill, 2), space=DISC), A.Auto())
    assert run.best_arm == pytest.approx([0.6, 0.8], abs=1e-3)
    assert run.regret == pytest.approx((0.75 - run.means).sum(), abs=1e-4)
    assert run.random_regret == pytest.approx(400 * 0.25, rel=0.01)
    assert run.simple_regret < 0.005


def test_an_arm_on_the_border_can_be_fixed_first_or_history():
    """From the cube, 0.1 comes back as 0.10000000000000009."""
    space = al.Box([-1], [1]).where(lambda p: p["x"] <= 0.1)
    run = al.simulate(cone(3, space=space), A.Fixed([0.1]))
    assert 0.1 - 1e-12 < run.arms.max() <= 0.1
    assert run.regret == pytest.approx(0, abs=1e-7)
    for agent in A.Auto(), A.ThompsonZooming(), A.GridUcb(bins=8):
        learner = al.AskTell(agent, space=space, first=[0.1])
        learner.add([-0.123456, -0.9] * 40, [1.0, 0.0] * 40)
        assert 0.1 - 1e-12 < learner.ask().arm[0] <= 0.1
        assert abs(learner.recommend()[0] + 0.123456) < 0.3


def test_an_own_agents_arm_moves_to_the_nearest_and_its_feedback_says_so():
    run = al.simulate(cone(1, 2, reward=R.Cone(peak=[1, 1]), space=BUDGET), Fixed([0.99, 0.45]))
    assert run.arms.tolist() in ([[7, 2]], [[6, 3]])  # both are √5 from (8, 4)
    run = al.simulate(cone(50, 2, space=DISC), Spy())
    heard = DISC.from_unit([feedback.arm for feedback in run.agent.feedback])
    meant = DISC.from_unit(list(run.agent.arms.values()))
    assert heard.tolist() == run.arms.tolist()
    assert heard == pytest.approx(meant / np.maximum(np.hypot(*meant.T), 1)[:, None], abs=0.08)


def test_constraints_add_up_and_see_choices_by_value():
    box = al.Box([0], [3], integer=True, choices={"shift": ["day", "night"]})
    space = box.where(lambda p: p["shift"] == "day" or p["x"] == 0).where(lambda p: p["x"] != 2)
    run = al.simulate(cone(200, 2, space=space), A.Uniform())
    assert np.unique(run.arms, axis=0).tolist() == [[0, 0], [0, 1], [1, 0], [3, 0]]


@pytest.mark.parametrize("later", [0.3, 0.900001, 2])
def test_a_constraint_that_has_changed_is_refused_or_keeps_its_list(later):
    most = 0.9
    line = al.Box([0], [1]).where(lambda p: p["x"] <= most)
    steps = al.Box([0], [20], integer=True).where(lambda p: p["x"] <= 10 * most)
    scenario = cone(50, reward=R.Cone(peak=[1]), space=line)
    most = later
    with pytest.raises(al.InputError, match="no longer answers"):
        al.simulate(scenario, A.Uniform())
    assert al.simulate(cone(5, reward=R.Cone(peak=[20]), space=steps), A.Fixed([9])).regret == 0


def test_the_zooming_dimension_counts_only_arms_that_are_allowed():
    space = al.Box.unit(2).where(lambda p: p["x0"] + p["x1"] <= 1)
    # The last is best all along a stretch of the border.
    rewards = R.Cone(peak=[0.9, 0.6]), R.Plateau(peak=[0.5, 0.5]), R.Function(sum, 2, lipschitz=2)
    found = [
        al.theory.zooming_dimension(cone(reward=r, space=space), depths=[6, 7]) for r in rewards
    ]
    plateau = 2 + 2 * np.log2((0.1 + 2**-7) / (0.1 + 2**-6))  # its ε-optimal area still shrinks
    assert [one.dimension for one in found] == pytest.approx([0, plateau, 1], abs=0.1)


def test_constraints_with_the_same_list_have_their_own_best_arms():
    for most in 0.2, 0.200001:
        space = al.Box([0], [1]).where(lambda p, most=most: p["x"] <= most)
        assert R.Cone().best_arm(space=space) == pytest.approx([most], abs=1e-8)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: STAFF.where(lambda p: p["nurses"] > 8), "none of the 64 arms"),
        (lambda: STAFF.where(lambda p: sum(p.values()) == 2), "only one of the 64"),
        (lambda: al.Box([0], [1]).where(lambda p: p["x"] < 1e-4), "of the 524,288 arms"),
        (lambda: STAFF.where(lambda p: 9 - p["nurses"]), "returned 8 .* True or False"),
        (lambda: STAFF.where("nurses < 3"), "must be a function"),
        (lambda: al.AskTell(A.Fixed([5, 5]), space=BUDGET), "does not meet the constraint"),
        (lambda: al.AskTell(A.Auto(), space=DISC, first=[[1, 1]]), "does not meet"),
        (lambda: al.AskTell(A.Auto(), space=BUDGET).add([8, 2], 1.0), "does not meet"),
        (lambda: cone(dim=2, fails=DISC), "plain boxes"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(al.InputError, match=words):
        make()
