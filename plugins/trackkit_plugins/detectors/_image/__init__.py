"""Frames made ready for any detector: their noise, their background, and filters."""
