"""Opening what Stable-Baselines3 saves. Both kinds of file are pickles, and can run code."""

import pickle
import zipfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from crp_gym.errors import InputError

# Only training needs these, and their pickles break across versions of Python.
_SCHEDULES = dict.fromkeys(["learning_rate", "lr_schedule", "clip_range", "clip_range_vf"], 0.0)


def load_model(file: str, stats: str | None = None) -> Any:
    """Load a Stable-Baselines3 file of any algorithm, and its `VecNormalize` file `stats`.

    The result has the saved attributes, with the network as `policy`, and no buffers.
    """
    path = Path(file).expanduser()
    path = path if path.is_file() else Path(f"{path}.zip")  # as `model.save` completes a name
    if not path.is_file():
        raise InputError(f"there is no file {file}. Give the one that model.save wrote.")
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path} is no zip, or is cut short. Give the file that model.save wrote.")
    try:
        from stable_baselines3.common.save_util import load_from_zip_file
    except ImportError:
        raise InputError(
            'Stable-Baselines3 is missing. In a clone: pip install ".[train]"'
        ) from None
    try:
        data, weights, _ = load_from_zip_file(path, custom_objects=_SCHEDULES, device="cpu")
        if not data or "policy" not in weights:
            raise ValueError("it holds no model")
        model = SimpleNamespace(**data)
        model.policy = _network(model, weights["policy"])
        model.predict = model.policy.predict
    except Exception as error:  # unpickling can raise anything
        raise InputError(_cannot_open(path, error, "model.save")) from None
    if stats is not None:
        model._vec_normalize_env = _load_statistics(Path(stats).expanduser())
    return model


def _network(model: Any, weights: Any) -> Any:
    options = dict(model.policy_kwargs)
    if hasattr(model, "gamma"):  # ARS alone has no discount, and no optimiser
        options["lr_schedule"] = lambda _: 0.0
    network = model.policy_class(model.observation_space, model.action_space, **options)
    network.load_state_dict(weights)
    return network


def _load_statistics(path: Path) -> Any:
    try:
        normaliser = pickle.loads(path.read_bytes())
        if "norm_obs" not in getattr(normaliser, "__dict__", ()):
            raise ValueError(f"it holds a {type(normaliser).__name__}")
    except Exception as error:
        raise InputError(_cannot_open(path, error, "VecNormalize.save")) from None
    return normaliser


def _cannot_open(path: Path, error: Exception, writer: str) -> str:
    cure = f"Give the file that {writer} wrote."
    if isinstance(error, ImportError):
        cure = "Install that module, or run from its folder."
    cause = (getattr(error, "strerror", None) or str(error)).partition("\n")[0].rstrip(".")
    return f"cannot open {path}: {cause}. {cure}"
