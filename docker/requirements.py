"""Prints what it takes to build and run the project with the extras named, without its source."""

import sys
import tomllib
from pathlib import Path

described = tomllib.loads(Path("pyproject.toml").read_text())
project = described["project"]
extras = [name for extra in sys.argv[1:] for name in project["optional-dependencies"][extra]]
print(*described["build-system"]["requires"], *project["dependencies"], *extras, sep="\n")
