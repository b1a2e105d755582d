"""What every stage on a GPU goes through. Nothing here imports CuPy: it is handed in."""
