"""The tables in the manual are those that the benchmark stored."""

import pytest

from benchmarks import report
from tests.docs.pages import PAGES, ROOT


@pytest.mark.parametrize("page", PAGES)
def test_a_page_shows_the_stored_figures(page):
    text = (ROOT / page).read_text()
    assert report.with_tables(text, report.stored_tables()) == text


def test_every_stored_table_is_shown_and_every_shown_one_stored():
    texts = ((ROOT / page).read_text() for page in PAGES)
    shown = {found["name"] for text in texts for found in report.SHOWN.finditer(text)}
    assert shown == {table.name for table in report.stored_tables()}


def test_filling_an_empty_table_leaves_the_rest_of_the_page():
    page = "<!-- table: a -->\n{}<!-- end -->\nText\n<!-- table: b -->\n| b |\n<!-- end -->\n"
    table = report.Table("a", ["x"], [["1"]])
    assert report.with_tables(page.format(""), [table]) == page.format(table.markdown())
