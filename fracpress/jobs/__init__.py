"""The work behind each route, free of FastAPI: the command line and a cluster run it too."""
