"""Finds the frames that depart from the rest of the movie, before any model is learned."""
