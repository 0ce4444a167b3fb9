"""What must follow when an element is added."""

import inspect
from typing import get_args

from relay87.protection.schemes.catalogue import ELEMENTS, FUNCTIONS
from relay87.protection.schemes.functions import Functions, finish_functions, run_functions
from relay87.settings.tables.inputs import CodeName
from tests.documents import functions_page, protection_page


def test_the_list_of_functions_is_current():
    assert functions_page.PAGE.read_text() == functions_page.page(), "run: python -m tests.documents.functions_page"


def test_every_function_has_its_state_and_is_called():
    def called_by(dispatcher):
        return set(inspect.getclosurevars(inspect.unwrap(dispatcher)).globals.values())

    assert Functions.hints == {each.name: each.state for each in FUNCTIONS}
    assert {each.run for each in FUNCTIONS} <= called_by(run_functions)
    assert {each.finish for each in FUNCTIONS if each.finish} == called_by(finish_functions)


def test_numbers_and_codes_are_unique():
    assert len({each.number for each in ELEMENTS}) == len({each.code for each in ELEMENTS}) == len(ELEMENTS)


def test_routes_and_blocks_can_name_every_element():
    codes = {each.code for each in ELEMENTS} - {"86"} | {"87T"}
    assert set(get_args(CodeName)) == codes, "add its code to CodeName in settings/tables/inputs.py"


def test_the_manual_shows_the_tables_that_the_relay_runs():
    assert protection_page.page() == protection_page.PAGE.read_text()
    assert protection_page.table() in protection_page.page()
