"""Jobs on several machines, through Dask. It needs the extra `cluster`."""

from importlib.util import find_spec

from fracpress.jobs.job import UnavailableError

if find_spec("distributed") is None:
    raise UnavailableError("A cluster needs Dask: install fracpress with the extra 'cluster'.")
