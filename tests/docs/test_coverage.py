"""The manual names everything that a user can set."""

from typer.main import get_command

from fracpress.cli.main import app
from fracpress.methods.registry import METHODS
from service.settings import Settings
from tests.docs.pages import ROOT


def unexplained(names, page):
    text = (ROOT / "docs" / page).read_text()
    return [name for name in names if name not in text]


def test_every_method_and_option_is_explained():
    for method in METHODS:
        names = (method.name, *method.options, *(method.textbook_options or ()))
        assert unexplained((f"`{name}`" for name in names), "methods.md") == []


def test_every_setting_is_explained():
    variables = (f"FRACPRESS_{name.upper()}" for name in Settings.model_fields)
    assert unexplained(variables, "operations.md") == []


def test_every_command_is_explained():
    assert unexplained((f"`fracpress {name}" for name in get_command(app).commands), "cli.md") == []
