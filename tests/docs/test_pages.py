"""The manual's links, paths and figures are current, and it names all that a user can set."""

import pkgutil
import re
from urllib.parse import unquote, urlsplit

import pytest
from typer.main import get_command

from benchmarks import report
from fracpress.cli.main import app
from fracpress.methods.registry import METHODS
from fracpress.options import CommonOptions, DecodeOptions
from service.settings import Settings
from tests.docs.pages import PAGES, ROOT, anchors_in, links_in


def leads_somewhere(link, page):
    address = urlsplit(link)
    target = (ROOT / page).parent / unquote(address.path) if address.path else ROOT / page
    if address.scheme or not target.exists():
        return bool(address.scheme)
    return not address.fragment or address.fragment in anchors_in(target)


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_lead_somewhere(page):
    assert [link for link in links_in(page) if not leads_somewhere(link, page)] == []


def missing_sources(text):
    """The source paths and dotted module names in `text` that are not in the repository."""
    tops = "fracpress|gpu|libfrac|schemas|service|tests|benchmarks|docker"
    paths = re.findall(rf"`((?:{tops})/[\w./-]*)`", text)
    missing = [path for path in paths if not (ROOT / path).exists()]
    dotted = re.findall(r"`((?:fracpress|gpu|schemas|service)(?:\.\w+)+)(?<!\.py)`", text)
    for name in (name for name in dotted if not (ROOT / "libfrac" / name).exists()):
        try:
            pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            missing.append(name)
    return missing


@pytest.mark.parametrize("page", PAGES)
def test_the_sources_that_a_page_names_exist(page):
    assert missing_sources((ROOT / page).read_text()) == []


def test_a_missing_source_is_caught():
    text = "`fracpress/api.py`, `gpu/absent.py`, `fracpress.decode` and `fracpress.absent`"
    assert missing_sources(text) == ["gpu/absent.py", "fracpress.absent"]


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


def unexplained(names, page):
    text = (ROOT / "docs" / page).read_text()
    return [name for name in names if name not in text]


def test_every_method_and_option_is_explained():
    for method in METHODS:
        names = (method.name, *method.options, *(method.textbook_options or ()))
        assert unexplained((f"`{name}`" for name in names), "methods.md") == []


def test_every_option_of_the_routes_is_explained():
    names = {*CommonOptions.model_fields, *DecodeOptions.model_fields}
    assert unexplained((f"`{name}" for name in names), "api.md") == []


def test_every_setting_is_explained():
    variables = (f"FRACPRESS_{name.upper()}" for name in Settings.model_fields)
    assert unexplained(variables, "operations.md") == []


def test_every_command_is_explained():
    assert unexplained((f"`fracpress {name}" for name in get_command(app).commands), "cli.md") == []
