"""Finds the model's structure on a sample of the movie."""
