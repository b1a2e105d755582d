"""The routes. `service.app` lists their routers, and `service.jobs` does their work."""
