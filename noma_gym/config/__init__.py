"""Says which problem is posed.

Offers ``Scenario``, the registered ids, ``Task`` (an id with changed fields, from flags or a
scenario file), and the disjoint ranges of training, validation and test seeds.
"""

from noma_gym.config.in_memory import DATA_FIELDS, given_as_data, save_data, with_files
from noma_gym.config.named_modules import check_modules
from noma_gym.config.other_units import warn_of_other_units
from noma_gym.config.plain import is_plain, plain_value, short_name
from noma_gym.config.points import (
    data_of,
    file_digests,
    files_note,
    has_points,
    points_of,
    rows_played,
)
from noma_gym.config.presets import (
    OUR_IDS,
    PRESETS,
    REAL_RADIO,
    beyond_preset,
    is_ours,
    preset,
    register,
    register_envs,
    spec_of,
)
from noma_gym.config.problems import OF_STORED_STATES, PROBLEM, check_problem_fields, problem_fields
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
from noma_gym.config.stored_states import StoredStates, stored_states_of
from noma_gym.config.task import (
    DEFAULT_ID,
    Task,
    add_task_arguments,
    fields_from,
    parse_grid,
    parse_value,
    plain_fields,
    read_toml,
    split_assignment,
    split_settings,
    task_from,
    words_of,
)
