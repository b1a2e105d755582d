"""`make snapshots`: records the public surface as it is now."""

from tests.contract.surface import FOLDER, SNAPSHOTS, snapshot

for name in SNAPSHOTS:
    (FOLDER / name).write_text(snapshot(name))
