"""Small neural networks in exact integer arithmetic, for the context model and restoration."""
