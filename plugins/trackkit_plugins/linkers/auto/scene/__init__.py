"""What the linker is given: points, times, errors and cues."""
