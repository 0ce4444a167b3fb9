"""Drops each row of the permission table, each of its conditions and each guard, and expects a test to fail.

make mutations
"""

import contextlib
import dataclasses
import io
import sys
from unittest import mock

import pytest

from relay87.protection.schemes import guards
from relay87.protection.schemes.permissions import PERMISSIONS
from relay87.protection.supervision.states import State

TESTS = [f"tests/protection/schemes/test_{name}.py" for name in ("guards", "permissions", "stored_events")]


def mutants():
    for rule, permission in PERMISSIONS.items():
        changes = {
            f"without the finding {each.name}": {"needs": permission.needs & ~each} for each in permission.needs
        }
        changes["never permitted"] = {"states": ()}
        if len(permission.states) < len(State):
            changes["permitted in every state"] = {"states": tuple(State)}
        for words, change in changes.items():
            yield f"{permission.name} {words}", mock.patch.dict(PERMISSIONS, {rule: permission._replace(**change)})
    for element in guards.ELEMENTS:
        for guard in element.guards:
            unguarded = dataclasses.replace(element, guards=element.guards & ~guard)
            elements = [unguarded if each is element else each for each in guards.ELEMENTS]
            yield f"{element.code} without the guard {guard.name}", mock.patch.object(guards, "ELEMENTS", elements)


def tests_pass():
    with contextlib.redirect_stdout(io.StringIO()):
        code = pytest.main([*TESTS, "--exitfirst", "--tb=no", "-p", "no:cacheprovider"])
    assert code in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED), code
    return code == pytest.ExitCode.OK


def main():
    if not tests_pass():
        sys.exit("the tests fail without any mutation")
    outcomes = []
    for name, mutation in mutants():
        with mutation:
            outcomes.append(tests_pass())
        print("SURVIVED" if outcomes[-1] else "caught  ", name, flush=True)
    print(f"{outcomes.count(False)} of {len(outcomes)} mutations made a test fail")
    sys.exit(any(outcomes))


if __name__ == "__main__":
    main()
