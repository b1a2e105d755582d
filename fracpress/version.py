"""The release that is running."""


def version() -> str:
    from importlib import metadata  # Slow to load, and few commands need it.

    try:
        return metadata.version("fracpress")
    except metadata.PackageNotFoundError:
        return "uninstalled"
