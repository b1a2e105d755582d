"""Succeeds if the service in this container is ready. The image has no curl."""

import os
import sys
from http.client import HTTPConnection

connection = HTTPConnection("127.0.0.1", int(os.environ["FRACPRESS_PORT"]), timeout=10)
connection.request("GET", "/ready")
sys.exit(connection.getresponse().status != 200)
