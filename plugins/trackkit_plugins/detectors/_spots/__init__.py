"""What the detectors of spots share: candidates, their significance, thresholds and estimates."""
