"""The public names for writing an agent as a kernel, as the built-in agents are.

Those outside `__all__` serve the package `agents`, and are not public.
"""

from leo_env.allocation.allocation import (
    Allocation,
    carried_nats,
    edge_count,
    make_allocation,
    spread_interference,
)
from leo_env.allocation.dual import refine_power, solve_power
from leo_env.allocation.precoding import (  # noqa: F401
    Precoder,
    enforce_precoded,
    make_precoder,
    resize_limits,
    spread_precoded,
)
from leo_env.compiled.kernel import kernel
from leo_env.compiled.simd import add_product
from leo_env.compiled.struct import (
    Flags,
    Flags2,
    Floats,
    Floats2,
    Ints,
    Ints2,
    Singles,
    Singles2,
    Struct,
)
from leo_env.envs.agents import fresh_copy, is_batch_scheduler, is_scheduler, reset_agent  # noqa: F401
from leo_env.envs.single import STEP_INFO_KEYS
from leo_env.envs.spaces import flat_action_space, flat_observation_space  # noqa: F401
from leo_env.free_memory import free_bytes, require_memory  # noqa: F401
from leo_env.inputs.coastlines import bundled_coastlines  # noqa: F401
from leo_env.limits import MAX_BEAMS, MAX_CLASSES  # noqa: F401
from leo_env.protocols import BatchAgent  # noqa: F401
from leo_env.satellite import observation as columns
from leo_env.satellite.actions import warn_of_masked
from leo_env.satellite.compiled_agent import CompiledAgent, is_compiled
from leo_env.satellite.kinds import (  # noqa: F401
    ATTACH_ENV_ID,
    DEFAULT_ENV_ID,
    ENV_KINDS,
    env_id_of,
    interface_of,
    kind_of,
)
from leo_env.satellite.observation import Observation, Shape, squash, unsquash
from leo_env.satellite.slots import SLOT_AXES  # noqa: F401
from leo_env.satellite.totals import LEAST_SINR_DB  # noqa: F401
from leo_env.satellite.watts import require_watts  # noqa: F401
from leo_env.scenario.own_link import link_of, with_link  # noqa: F401
from leo_env.scenario.unused import FLY_ADVICE, mark_as_set  # noqa: F401
from leo_env.single.prospects import Prospects  # noqa: F401
from leo_env.traffic.ledger import miss_costs  # noqa: F401

__all__ = [
    "STEP_INFO_KEYS",
    "Allocation",
    "CompiledAgent",
    "Flags",
    "Flags2",
    "Floats",
    "Floats2",
    "Ints",
    "Ints2",
    "Observation",
    "Shape",
    "Singles",
    "Singles2",
    "Struct",
    "add_product",
    "carried_nats",
    "columns",
    "edge_count",
    "fresh_copy",
    "is_compiled",
    "is_scheduler",
    "kernel",
    "make_allocation",
    "refine_power",
    "reset_agent",
    "solve_power",
    "spread_interference",
    "squash",
    "unsquash",
    "warn_of_masked",
]
