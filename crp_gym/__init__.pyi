from . import wrappers
from .adapters.wrapping import wrapped
from .assessment.assess import assess
from .assessment.result import Assessment
from .comparison.compare import compare
from .comparison.result import Comparison
from .comparison.suite import run_suite
from .comparison.suite_result import Suite
from .core.encoding import encode
from .core.observation import decode
from .core.sampling import sample_requests
from .errors import InputError, SolverError, UnsupportedError
from .formats.scenario_file import generate_scenario, load_scenario
from .logs.inspection import inspect_log
from .logs.request_file import read_departures, read_requests
from .policy import Policy
from .registry import make_policy
from .requests import Requests
from .scenario import Scenario
from .scoring.best_plan import solve
from .scoring.ray_connection import local_ray

__version__: str
__all__ = [
    "Assessment",
    "Comparison",
    "InputError",
    "Policy",
    "Requests",
    "Scenario",
    "SolverError",
    "Suite",
    "UnsupportedError",
    "assess",
    "compare",
    "decode",
    "encode",
    "generate_scenario",
    "inspect_log",
    "load_scenario",
    "local_ray",
    "make_policy",
    "read_departures",
    "read_requests",
    "run_suite",
    "sample_requests",
    "solve",
    "wrapped",
    "wrappers",
]
