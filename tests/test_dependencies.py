"""pyproject.toml declares what the package imports, no more and no less."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from tests.processes import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
FOR_DEVELOPERS = {"bench", "lint", "test"}
NEVER_IMPORTED = {"basemap-data", "reverse-geocode", "tzdata"}  # They hold data.


def names(requirements):
    return {re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-") for requirement in requirements}


def imported():
    modules = set()
    for source in ROOT.glob("raincast/**/*.py"):
        for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                modules.add(node.module)
    outside = {module.partition(".")[0] for module in modules} - {"raincast", *sys.stdlib_module_names}
    distributions = packages_distributions()
    return names(distributions.get(module, [module])[0] for module in outside)


def test_the_dependencies_are_those_imported_and_each_has_a_lower_bound():
    extras = [needs for extra, needs in PROJECT["optional-dependencies"].items() if extra not in FOR_DEVELOPERS]
    declared = [requirement for needs in (PROJECT["dependencies"], *extras) for requirement in needs]
    assert names(declared) - NEVER_IMPORTED == imported()
    assert [requirement for requirement in declared if ">=" not in requirement] == []
