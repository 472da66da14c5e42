"""Plants one fault at a time in the observation equations, and requires their tests to notice each.

A fault turns one operator into its opposite, or doubles one constant.
"""

import ast
import inspect
import warnings
from copy import deepcopy

import pytest
import test_observation_equations as equations

from fertilis.transforms.combined import averaging, child_counts, migration, recent_births, reported

OPPOSITE = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.Pow: ast.Mult}
# The other functions of these two modules belong to the solution, and test_combined_model.py has their tests.
LEFT_OUT = {"raked", "_scale_to_parents", "covariance_by_age"}


def functions_in(module):
    found = ast.parse(inspect.getsource(module)).body
    return [node for node in found if isinstance(node, ast.FunctionDef) and node.name not in LEFT_OUT]


def plant_each_fault(function):
    """Yields what was changed, and the function with that change."""
    for position, original in enumerate(ast.walk(function)):
        faulty = deepcopy(function)
        node = list(ast.walk(faulty))[position]
        if isinstance(node, ast.BinOp) and type(node.op) in OPPOSITE:
            node.op = OPPOSITE[type(node.op)]()
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) in ("constants", "uncertainty"):
            node.value, node.attr = ast.parse(f"2.0 * {ast.unparse(node)}", mode="eval").body, "real"
        else:
            continue
        yield f"line {original.lineno}: {ast.unparse(original)}", faulty


def equations_pass():
    try:
        for name, test in vars(equations).items():
            if name.startswith("test_"):
                marks = getattr(test, "pytestmark", [])
                for arguments in [[case] for case in marks[0].args[1]] if marks else [[]]:
                    test(*arguments)
    except (AssertionError, ArithmeticError, ValueError):
        return False
    return True


@pytest.mark.slow
@pytest.mark.parametrize("module", [averaging, child_counts, migration, recent_births, reported])
def test_every_planted_fault_is_noticed(module):
    assert equations_pass()
    planted, missed = 0, []
    for function in functions_in(module):
        for change, faulty in plant_each_fault(function):
            with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
                patch.setattr(module, function.name, None)  # so that the true one is put back
                exec(ast.unparse(faulty), vars(module))
                planted += 1
                if equations_pass():
                    missed.append(change)
    assert planted > 0
    assert missed == []
