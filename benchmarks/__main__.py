"""Runs the suites and prints their figures: `python -m benchmarks [SUITE ...] [--publish]`."""

import argparse
import importlib
import pkgutil

from benchmarks import report, suites
from benchmarks.corpus import corpus_folder


def main() -> None:
    names = [module.name for module in pkgutil.iter_modules(suites.__path__)]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"of {', '.join(names)}; all by default")
    parser.add_argument("--publish", action="store_true", help="rewrite the figures in the docs")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(names):
        parser.error(f"there is no suite {unknown.pop()!r}; choose from {', '.join(names)}")
    corpus = corpus_folder()

    print(report.machine())
    for name in arguments.suites or names:
        tables = importlib.import_module(f"benchmarks.suites.{name}").run(corpus)
        for table in tables:
            print(f"\n## {table.name}\n\n{table.markdown()}", end="", flush=True)
        if arguments.publish:
            report.publish(name, tables)


if __name__ == "__main__":
    main()
