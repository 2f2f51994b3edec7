from . import wrappers
from .core.sampling import sample_requests
from .errors import InputError, SolverError, UnsupportedError
from .evaluation.benchmark.entering import benchmark
from .evaluation.benchmark.entry import Entry
from .evaluation.best_plan import solve
from .evaluation.compare import compare
from .evaluation.learning_curve import LearningCurve
from .evaluation.results.comparison import Comparison
from .evaluation.suites.result import Suite
from .evaluation.suites.run_suite import run_suite
from .lines.scenario_file import generate_scenario, load_scenario
from .policies.adapters.structured import structured
from .policies.adapters.wrapping import wrapped
from .policies.base import Policy
from .policies.decoding import decode
from .policies.encoding import encode
from .policies.registry import make_policy
from .requests import Requests
from .rule import Rule
from .runtime.ray_connection import local_ray
from .sales.assessment.assess import assess
from .sales.assessment.result import Assessment
from .sales.logs.inspection import inspect_log
from .sales.logs.request_file import read_departures, read_requests
from .sales.selling.departure import Departure
from .scenario import Scenario

__version__: str
__all__ = [
    "Assessment",
    "Comparison",
    "Departure",
    "Entry",
    "InputError",
    "LearningCurve",
    "Policy",
    "Requests",
    "Rule",
    "Scenario",
    "SolverError",
    "Suite",
    "UnsupportedError",
    "assess",
    "benchmark",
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
    "structured",
    "wrapped",
    "wrappers",
]
