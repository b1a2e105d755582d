"""`python -m fracpress` is the `fracpress` command."""

from fracpress.cli.main import main

if __name__ == "__main__":  # A cluster's worker processes import the main module again.
    main()
