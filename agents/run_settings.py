"""What a run trains with. Needs no torch."""

import dataclasses
from typing import Any


@dataclasses.dataclass
class RunSettings:
    """A setting is None if the run's learner or policy has no use for it, or it was left off."""

    n_envs: int
    episode_steps: int
    learning_rate: float
    model: dict[str, Any]  # keywords of the SB3 algorithm
    network: dict[str, Any]  # keywords of its policy
    noise: float = 0.0
    optimizer: str | None = None
    validate_every: int | None = None
    env_batches: int | None = None
    memory: int | None = None
    mix: bool | None = None
    mix_radios: bool | None = None
    mix_links: bool | None = None
    mix_fields: dict[str, list[Any]] | None = None

    # Of SB3's algorithms.
    subtract_equal: bool | None = None

    # Of grpo.
    pairs: int | None = None
    last_noise: float | None = None
    split_noise: float | None = None
    minibatch: int | None = None  # only with a ProblemPolicy

    # Of gradient.
    smoothing_db: float | None = None
    cliff_width: float | None = None

    def stored(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}
