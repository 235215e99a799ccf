"""The least-squares fit of Gaussian spots."""
