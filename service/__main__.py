"""`python -m service` is the `fracpress` command in a checkout that is not installed."""

from fracpress.cli.main import main

main()
