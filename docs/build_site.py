"""Builds the manual as a site with search: `python docs/build_site.py [FOLDER]`.

The pages are written to be read in the repository. This copies them, gives a page to each file
or folder that they link to and to each public name, and runs Zensical. A broken link is an error.
"""

import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = {"crp_gym": "crp_gym", "crp_baselines": "baselines", "crp_agents": "agents"}
# Modules whose `__all__` is public, and single classes that users meet or subclass.
PUBLIC_MODULES = [
    "crp_gym",
    "crp_gym.wrappers",
    "crp_agents",
    "crp_baselines.formulations",
    "crp_baselines.guarantees",
]
PUBLIC_CLASSES = [
    "crp_gym.core.env.CRPEnv",
    "crp_gym.core.vector.CRPVectorEnv",
    "crp_gym.core.any_line.env.CRPLinesEnv",
    "crp_gym.core.seats.env.CRPSeatsEnv",
    "crp_gym.policies.decoding.Observation",
    "crp_gym.requests.Request",
    "crp_gym.rule.Train",
    "crp_gym.sales.selling.records.Decision",
    "crp_gym.sales.selling.records.ReseatingPlan",
    "crp_gym.solvers.plan.Plan",
    "crp_baselines.baseline.Baseline",
    "crp_baselines.baseline.Coaches",
]
SECTIONS = {  # a page that is not named here goes under "More"
    "Tutorials": [
        "tutorials/agent",
        "tutorials/policy",
        "tutorials/rule",
        "tutorials/prices",
        "tutorials/sales",
    ],
    "The environment": ["environment", "any-line", "seats", "customers", "libraries"],
    "Policies": ["policies", "comparing", "training", "fcfs", "formulations"],
    "Your own railway": ["logs", "own-data", "departure", "formats"],
    "Evidence": ["results", "benchmark", "reproduction", "speed", "appendix"],
    "More": ["contributing"],
}
PICTURES = {".gif", ".png", ".svg"}
LINK = re.compile(r"(?<=\]\()(?![a-z]+:|#)[^)#\s]+")
# A field's comment serves as its docstring.
FIELD = re.compile(r"^( {4}\w+: [^#\n]*[^,(\[{\s])  # (?!type:|noqa)(.+)$", re.MULTILINE)


def public_names() -> dict[str, Any]:
    """Each public function and class, by the name that users import."""
    names = [
        f"{module}.{name}" for module in PUBLIC_MODULES for name in import_module(module).__all__
    ]
    parts = (name.rpartition(".") for name in names + PUBLIC_CLASSES)
    found = {f"{module}.{name}": getattr(import_module(module), name) for module, _, name in parts}
    if unlisted := [n for n, v in found.items() if inspect.ismodule(v) and n not in PUBLIC_MODULES]:
        sys.exit(f"Add {unlisted[0]} to PUBLIC_MODULES.")
    if bare := [name for name, value in found.items() if not value.__doc__]:
        sys.exit(f"These public names have no docstring: {', '.join(bare)}.")
    return {name: value for name, value in found.items() if not inspect.ismodule(value)}


def manual() -> list[Path]:
    return [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")


def copy_page(page: Path, pages: Path) -> None:
    def relinked(link: re.Match[str]) -> str:
        target = Path(os.path.normpath(page.parent / link[0]))
        if not target.exists() or not target.is_relative_to(ROOT):
            sys.exit(f"{page.relative_to(ROOT)}: the link {link[0]} leads nowhere.")
        copy = pages / target.relative_to(ROOT)
        if target.suffix in PICTURES:
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(target, copy)
        elif target not in manual():
            write(copy.with_name(f"{copy.name}.file.md"), listing(target))
            return f"{link[0].rstrip('/')}.file.md"
        return link[0]

    # Every other piece is code, where `a[i](b)` is no link.
    pieces = re.split(r"(```.*?```)", page.read_text("utf-8"), flags=re.DOTALL)
    pieces[::2] = [LINK.sub(relinked, prose) for prose in pieces[::2]]
    write(pages / page.relative_to(ROOT), "".join(pieces))


def listing(target: Path) -> str:
    """A page that shows a file, or the files of a folder."""
    text = f"---\nsearch:\n  exclude: true\n---\n\n# `{target.relative_to(ROOT).as_posix()}`\n"
    files = sorted(filter(Path.is_file, target.iterdir())) if target.is_dir() else [target]
    for file in files:
        text += f"\n## `{file.name}`\n" if target.is_dir() else ""
        try:
            lines = file.read_text("utf-8").splitlines()
        except UnicodeDecodeError:
            lines = ["(not text)"]
        shown = "\n".join(lines[:300] + ["..."] * (len(lines) > 300))
        language = {".py": "python", ".toml": "toml"}.get(file.suffix, "text")
        text += f"\n````{language}\n{shown}\n````\n"
    return text


def write_reference(pages: Path) -> list[Any]:
    """A page for each public name, and their list. Returns their navigation."""
    index = "# API reference\n\n| name | what it is |\n| --- | --- |\n"
    navigation: list[Any] = ["reference/index.md"]
    for name, value in public_names().items():
        source = f"{value.__module__}.{value.__qualname__}"
        write(
            pages / f"reference/{name}.md", f"::: {source}\n    options:\n      heading: {name}\n"
        )
        summary = " ".join((inspect.getdoc(value) or "").partition("\n\n")[0].split())
        index += f"| [`{name}`]({name}.md) | {summary} |\n"
        navigation.append({name.rpartition(".")[2]: f"reference/{name}.md"})
    write(pages / "reference/index.md", index)
    return navigation


def manual_navigation() -> list[Any]:
    rest = [page.relative_to(ROOT).as_posix() for page in manual()[1:]]
    sections = {}
    for title, names in SECTIONS.items():
        sections[title] = [page for name in names if (page := f"docs/{name}.md") in rest]
        rest = [page for page in rest if page not in sections[title]]
    sections["More"] += rest
    return [{"Home": "README.md"}, *({title: pages} for title, pages in sections.items() if pages)]


def build(folder: Path) -> Path:
    for part in ("pages", "packages", "site", ".cache"):
        shutil.rmtree(folder / part, ignore_errors=True)
    for package, source in PACKAGES.items():  # under their import names, and without the stubs
        for file in (ROOT / source).rglob("*.py"):
            copy = folder / "packages" / package / file.relative_to(ROOT / source)
            write(copy, FIELD.sub(r'\1\n    """\2 """', file.read_text("utf-8")))
    for page in manual():
        copy_page(page, folder / "pages")
    navigation = [*manual_navigation(), {"API reference": write_reference(folder / "pages")}]
    as_toml = json.dumps(navigation).replace('": ', '" = ')
    settings = (ROOT / "docs/site.toml").read_text("utf-8")
    write(folder / "zensical.toml", settings.replace("[project]", f"[project]\nnav = {as_toml}"))
    if subprocess.run(
        [sys.executable, "-m", "zensical", "build", "--strict"], cwd=folder
    ).returncode:
        sys.exit("The site has faults: see above.")
    return folder / "site"


if __name__ == "__main__":
    site = build(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "build/docs")
    print(f"To read and search it: python -m http.server -b 127.0.0.1 -d {site}")
