import difflib

import pytest

from tests.contract.surface import FOLDER, SNAPSHOTS, snapshot


@pytest.mark.parametrize("name", SNAPSHOTS)
def test_the_public_surface_changes_only_on_purpose(name):
    recorded, now = (text.splitlines() for text in ((FOLDER / name).read_text(), snapshot(name)))
    changes = "\n".join(difflib.unified_diff(recorded, now, "recorded", "now", lineterm=""))
    assert not changes, f"If this is meant, and breaks no user, run `make snapshots`.\n{changes}"
