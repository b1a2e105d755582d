"""`make snapshots`: records the public surface as it is now."""

from tests.contract.surface import FOLDER, SNAPSHOTS, spelled_out

for name in SNAPSHOTS:
    (FOLDER / name).write_text(spelled_out(name))
