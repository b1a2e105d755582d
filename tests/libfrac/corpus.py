"""`python -m tests.libfrac.corpus`: both builds against the library, on all of the corpus.

The files of each folder take its options in turn. It needs some minutes, so it is no test.
"""

import itertools
import sys
import warnings
from collections import Counter

import fracpress
from benchmarks.corpus import corpus_folder
from fracpress import golden
from fracpress.errors import FracpressError
from tests.libfrac import native
from tests.libfrac.webassembly import in_node

EFFORTS = ("default", "fast", "max")
BOUNDED = [{"relative_error": 1e-3}, {"lossless": True}, {"relative_error": 1e-2, "effort": "max"}]
OPTIONS = {
    "kodak": [
        *({"quality": quality, "effort": each} for quality in (30, 90) for each in EFFORTS),
        *({"psnr": 36}, {"lossless": True}, {"max_error": 2, "effort": "fast"}, {}),
    ],
    "classic": [{"method": name} for name in ("lifsm", "fis", "fractal_haar", "lifsw", "causal")],
    "screens": [{"lossless": True}, {}, {"lossless": True, "effort": "fast"}, {"method": "lifsw"}],
    "signals": [*BOUNDED, {"lossless": True, "effort": "fast"}, {"psnr": 40, "method": "lifsw"}],
    "fields": [*BOUNDED, {"relative_error": 1e-4, "effort": "fast"}],
    "formats": [{}, {"lossless": True}, {"method": "lifsw"}],
}


def outcome(decode, file):
    try:
        samples, original, _ = decode(file)
    except native.RefusedError as refusal:
        return "recompressed JPEG" if "--format original" in str(refusal) else "wrong"
    if original is not None:
        return "same upload" if original == fracpress.decode(file, format="original") else "wrong"
    is_same = golden.digest(samples) == golden.digest(fracpress.decode(file))
    return "same samples" if is_same else "wrong"


def encoded_files():
    for folder, choices in OPTIONS.items():
        paths = sorted(path for path in (corpus_folder() / folder).rglob("*") if path.is_file())
        for path, options in zip(paths, itertools.cycle(choices)):
            try:
                yield f"{path.name} {options}", fracpress.encode(path.read_bytes(), **options)
            except FracpressError as error:  # The corpus has corrupt files and licences too.
                print(f"not encoded: {path.name}: {error}")


def main():
    warnings.simplefilter("ignore")
    counts = Counter()
    with in_node() as module:
        for name, file in encoded_files():
            for build, decode in (("native", native.decode), ("WebAssembly", module.decode)):
                counts[build, found := outcome(decode, file)] += 1
                if found == "wrong":
                    print(f"wrong in the {build} build: {name}", flush=True)
    for (build, found), count in sorted(counts.items()):
        print(f"{build}: {found}: {count}")
    return any(found == "wrong" for _, found in counts)


if __name__ == "__main__":
    sys.exit(main())
