"""`fracpress batch`."""
