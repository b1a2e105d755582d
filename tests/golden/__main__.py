"""Writes the golden files that are missing: `python -m tests.golden`. It replaces none."""

import json

import fracpress
from fracpress import golden
from fracpress.backend.runtime import Runtime
from tests.golden.cases import cases


def main():
    hashes = golden.hashes()
    for name, (data, options) in cases().items():
        if name in hashes:
            continue
        encoded = fracpress.encode(data, **options)
        if isinstance(encoded, dict):
            encoded = json.dumps(encoded, separators=(",", ":")).encode() + b"\n"
        (golden.FOLDER / name).write_bytes(encoded)
        hashes[name] = golden.digest(golden.decoded(name, Runtime()))
        print(f"Added {name}, {len(encoded)} bytes")
    golden.HASHES.write_text(json.dumps(hashes, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    main()
