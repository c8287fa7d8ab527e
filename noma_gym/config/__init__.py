"""Says which problem is posed.

Offers ``Scenario``, the registered ids, ``Task`` (an id with changed fields, from flags or a
scenario file), and the disjoint ranges of training, validation and test seeds.
"""

from noma_gym.config.presets import (
    PRESETS,
    REAL_RADIO,
    is_ours,
    preset,
    register,
    register_envs,
    spec_of,
)
from noma_gym.config.scenario import (
    FILE_FIELDS,
    FUNCTION_FIELDS,
    PAIRING_FRAMES,
    SURVEY_FIELDS,
    Scenario,
    check_field_names,
    make_scenario,
    users_travel,
)
from noma_gym.config.seed_ranges import (
    MAX_SEED,
    first_training_seed,
    seeds_for_testing,
    seeds_for_validation,
)
from noma_gym.config.task import (
    DEFAULT_ID,
    Task,
    add_task_arguments,
    fields_from,
    files_note,
    parse_field,
    parse_value,
    plain_fields,
    read_toml,
    split_assignment,
    task_from,
)

__all__ = [
    "DEFAULT_ID",
    "FILE_FIELDS",
    "FUNCTION_FIELDS",
    "MAX_SEED",
    "PAIRING_FRAMES",
    "PRESETS",
    "REAL_RADIO",
    "SURVEY_FIELDS",
    "Scenario",
    "Task",
    "add_task_arguments",
    "check_field_names",
    "fields_from",
    "files_note",
    "first_training_seed",
    "is_ours",
    "make_scenario",
    "parse_field",
    "parse_value",
    "plain_fields",
    "preset",
    "read_toml",
    "register",
    "register_envs",
    "seeds_for_testing",
    "seeds_for_validation",
    "spec_of",
    "split_assignment",
    "task_from",
    "users_travel",
]
