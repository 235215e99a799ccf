"""What the detectors of whole objects share."""
