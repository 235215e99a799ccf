"""The generative model of tracks."""
