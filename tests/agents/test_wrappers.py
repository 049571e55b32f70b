"""An agent inside a wrapper can do what it can do alone."""

import pytest
from helpers import A, R, Spy, cone

import asynclip as al
from asynclip.harness.abilities import Abilities, Wrapper

WRAPPERS = {
    "Timeout": lambda agent: A.Timeout(agent, 5),
    "Pooled": A.Pooled,
    "both": lambda agent: A.Timeout(A.Pooled(agent), 5),
}
wrappers = pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)


def test_each_declared_ability_is_passed_on_or_defined_by_every_wrapper():
    declared = {name for name, value in vars(Abilities).items() if hasattr(value, "_default")}
    assert {"silence", "ignores_first", "recommend"} < declared
    wrappers = [getattr(A, name) for name in A.__all__ if issubclass(getattr(A, name), Wrapper)]
    assert wrappers == [A.Pooled, A.Timeout]
    for wrapper in wrappers:
        assert {name for name in declared if not hasattr(wrapper, name)} == set()


@wrappers
def test_a_fixed_arm_is_played_in_place_of_the_first(wrap):
    learner = al.AskTell(wrap(A.Fixed([0.5])), first=[[0.2]])
    assert [learner.ask().arm.tolist() for _ in range(2)] == [[0.5], [0.5]]
    assert learner.recommend().tolist() == [0.5]


def test_a_pool_keeps_its_agents_silence():
    def mean_of(agent):
        learner = al.AskTell(agent)
        pulls = [learner.ask() for _ in range(4)]
        learner.tell(pulls[0], 1.0)
        return learner.result().mean_reward

    assert mean_of(A.Pooled(A.Auto(silence=0))) == mean_of(A.Auto(silence=0)) == 0.25
    assert mean_of(A.Pooled(A.Auto())) == 1


@wrappers
def test_a_reward_that_is_too_steep_for_the_agent_is_noted(wrap):
    run = al.simulate(cone(20, reward=R.Cone(slope=3)), wrap(A.Zooming()))
    assert any("breaks the Lipschitz constant of 1" in note for note in run.notes)


@wrappers
def test_a_cost_stays_within_the_agents_reward_range(wrap):
    heard = []

    class Ranged(Spy):
        reward_range = (2, 10)

        def observe(self, feedback):
            heard.append(feedback.reward)

    learner = al.AskTell(wrap(Ranged()), minimize=True)
    for _ in range(8):
        learner.tell(learner.ask(), 3.0)
    assert set(heard) == {9}


def test_history_reaches_the_agent_in_a_timeout_and_a_pool_refuses_it():
    learner = al.AskTell(A.Timeout(A.Uniform(), 5))
    learner.add([[0.1], [0.7]], [0.2, 0.9])
    assert learner.recommend().tolist() == [0.7]
    with pytest.raises(al.InputError, match="Pooled learns only from the arms that it chose"):
        al.AskTell(A.Pooled(A.Uniform())).add([0.1], 0.2)


class Dice:
    def reset(self, setting, rng):
        self.rng = rng

    def act(self, t):
        return self.rng.random()

    def observe(self, feedback):
        pass


class AdvisingDice(Dice):
    def recommend(self):
        return [self.rng.random()]


@wrappers
def test_asking_for_a_recommendation_does_not_change_the_run(wrap):
    mute, advising = (al.simulate(cone(70, delay=2), wrap(a())) for a in (Dice, AdvisingDice))
    assert advising.arms.tolist() == mute.arms.tolist()
    assert advising.recommendation is not None
    assert (mute.recommendation, mute.simple_regret, mute.notes) == (None, None, advising.notes)


@pytest.mark.parametrize("wrap", [lambda agent: agent, *WRAPPERS.values()])
def test_a_recommendation_that_cannot_be_had_is_noted(wrap):
    class Outside(Dice):
        def recommend(self):
            return [7.0]

    run = al.simulate(cone(5), wrap(Outside()))
    assert run.recommendation is None
    assert any("has no recommendation" in note and "7" in note for note in run.notes)
