"""A first look at a movie, from which the detectors make their offers."""
