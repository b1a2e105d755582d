"""`python -m tests.libfrac.fuzzing FOLDER [FLAG ...]`: libFuzzer on libfrac, with ASan and UBSan.

It starts from the golden files. The inputs that it finds stay in the folder, for a later run to go
on from, and so does any that fails. The flags are libFuzzer's, such as -max_total_time=1800.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from fracpress import golden
from tests.libfrac.native import built, lacking, need

_COMPILER_FLAGS = (
    "-O1 -gline-tables-only -fno-sanitize-recover=all "
    "-fsanitize=address,undefined,float-cast-overflow,fuzzer-no-link "
    # Tracing each comparison would make the loops over samples many times slower.
    "-fno-sanitize-coverage=trace-cmp"
)
_FUZZER_FLAGS = (
    *("-malloc_limit_mb=129", "-timeout=60", "-max_len=8192"),
    *("-entropic_scale_per_exec_time=1", "-print_final_stats=1"),
)


def command(folder, *flags):
    """Builds the fuzzer in the folder, and returns the command that runs it."""
    need("clang")
    probe = ["clang", "-fsanitize=address,fuzzer", "-xc", "-", "-o", os.devnull]
    if subprocess.run(probe, input=b"int LLVMFuzzerTestOneInput;", capture_output=True).returncode:
        lacking("libFuzzer in this clang")
    library = Path(built("CC=clang", f"CFLAGS={_COMPILER_FLAGS}").name, "libfrac.a")
    fuzzer, inputs = folder / "fuzzer", folder / "inputs"
    inputs.mkdir(parents=True, exist_ok=True)
    for file in golden.FOLDER.glob("*.frac"):
        shutil.copy(file, inputs)
    compiler = ["clang", *_COMPILER_FLAGS.split(), "-fsanitize=fuzzer", "-o", fuzzer]
    subprocess.run([*compiler, Path(__file__).with_name("fuzz.c"), library], check=True)
    return [fuzzer, *_FUZZER_FLAGS, f"-artifact_prefix={folder}/", *flags, inputs]


if __name__ == "__main__":
    sys.exit(subprocess.run(command(Path(sys.argv[1]).resolve(), *sys.argv[2:])).returncode)
