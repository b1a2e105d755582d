"""Picture files and Pillow images. It is imported on first use, as are its libraries."""
