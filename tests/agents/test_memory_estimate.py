import noma_gym
from agents.training.memory import fit_in_memory
from agents.training.recipes import recipe_for, settings_for
from noma_gym.kinds import own_spaces


def test_a_replay_buffer_shrinks_to_fit():
    scenario = noma_gym.Scenario(n_users=10_000)
    chosen = settings_for("sac", "cluster", scenario, recipe_for("sac", "cluster", scenario), {})
    fit_in_memory(chosen, scenario, "cluster")
    assert 1e9 < chosen.model["buffer_size"] * 2 * 4 * own_spaces(scenario)[0].shape[0] < 2**31
