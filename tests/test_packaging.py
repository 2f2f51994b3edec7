"""What `pip install` brings is what the source needs."""

import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import highspy
from support import ROOT

from crp_gym.solvers.highs import FEW_ROWS

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
FOLDERS = {"crp_gym": "crp_gym", "baselines": "crp_baselines", "agents": "crp_agents"}
SOURCES = [path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")]


def normal(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def test_every_library_that_the_source_imports_is_declared_for_users():
    extras = PROJECT["project"]["optional-dependencies"]
    for_users = [each for name in extras.keys() - {"dev"} for each in extras[name]]
    declared = set(map(normal, PROJECT["project"]["dependencies"] + for_users))
    imported = set()
    for path in SOURCES:
        for statement in re.findall(
            r"^ *(from \w[\w.]* import|import [\w.]+$)", path.read_text(), re.M
        ):
            imported.add(statement.split()[1].partition(".")[0])
    providers = packages_distributions()
    outside = (imported & providers.keys()) - sys.stdlib_module_names - set(FOLDERS.values())
    assert {"llvmlite", "pyarrow"} <= outside
    assert [name for name in outside if not declared & set(map(normal, providers[name]))] == []


def test_every_package_is_listed():
    folders = {path.parent.relative_to(ROOT).parts for path in SOURCES}
    found = {".".join([FOLDERS[top], *rest]) for top, *rest in folders}
    assert found == set(PROJECT["tool"]["setuptools"]["packages"])


def test_highs_knows_the_options_that_we_set():
    highs = highspy.Highs()
    assert {highs.setOptionValue(*option) for option in FEW_ROWS.items()} == {
        highspy.HighsStatus.kOk
    }
