"""What every method shares on the way from samples to a file and back."""
