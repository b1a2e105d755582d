"""The routes. `service.app` lists their routers, and `fracpress.jobs` does their work."""
