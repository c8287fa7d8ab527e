"""Disjoint seed ranges, so that no network is both learnt or tuned on and reported."""

from noma_gym.checks import MAX_BATCH, check_count

MAX_SEED = 2**32 - 1  # of a test run or a training run


def seeds_for_testing(first: int, count: int) -> range:
    check_count("The seed", first, MAX_SEED, least=0)
    check_count("The number of episodes", count, 10**6)
    return range(first, first + count)


def seeds_for_validation(count: int) -> range:
    return range(2**40, 2**40 + count)


def first_training_seed(run_seed: int, steps_done: int) -> int:
    """Env i of a run takes this plus i. Different runs and stages share no seed."""
    return 2**100 + run_seed * 2**64 + steps_done * MAX_BATCH
