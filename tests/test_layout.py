"""The package keeps its shape: imports run one way, and commands say what they take."""

import ast
import inspect
import typing

import pytest
from helpers import ROOT

from cwmetric_cli.commands.main import COMMANDS, cli

PACKAGE = ROOT / "cwmetric_cli"
# What each folder may import, beside itself and the small modules at the top of the package.
MAY_IMPORT = {
    "data": set(),
    "physics": {"data"},
    "kernels": {"physics", "data"},
    "search": {"kernels", "physics", "data"},
    "results": {"physics", "data"},
    "readers": {"results", "kernels", "physics", "data"},
    "studies": {"search", "readers", "results", "physics", "data"},
    "design": {"studies", "search", "readers", "results", "physics", "data"},
    "cli": {"readers", "physics"},
    "commands": {"cli", "design", "studies", "search", "readers", "results", "physics", "data"},
}
# Each library stays in the folders whose job it does.
HOME_OF = {
    "click": {"cli", "commands"},
    "numba": {"kernels"},
    "llvmlite": {"kernels"},
    "matplotlib": {"results"},
    "lal": set(),
    "lalpulsar": set(),
    "socket": set(),
    "requests": set(),
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_run_one_way():
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders == set(MAY_IMPORT)
    wrong = []
    for path in sorted(set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("__*__.py"))):
        here = path.relative_to(PACKAGE).parts[0]
        forbidden = folders - {here} - MAY_IMPORT.get(here, set())
        for top, *rest in imports(path):
            is_upward = top == "cwmetric_cli" and forbidden.intersection(rest[:1])
            if is_upward or here not in HOME_OF.get(top, {here}):
                wrong.append(f"{path.relative_to(PACKAGE)} imports {'.'.join([top, *rest])}")
    assert not wrong


def test_the_commands_folder_holds_only_commands():
    modules = {path.stem for path in (PACKAGE / "commands").glob("*.py")} - {"__init__", "main"}
    assert modules == {name.replace("-", "_") for name in COMMANDS}


def test_nothing_reaches_up_into_clicks_context():
    assert not [path for path in PACKAGE.rglob("*.py") if "current_context" in path.read_text()]


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_names_and_types_all_that_it_takes(name):
    for argument in inspect.signature(cli.get_command(None, name).callback).parameters.values():
        assert argument.kind is argument.POSITIONAL_OR_KEYWORD, argument
        assert argument.annotation not in (argument.empty, typing.Any), argument
        assert "Any" not in str(argument.annotation), argument
