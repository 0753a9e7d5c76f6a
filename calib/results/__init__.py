"""What a calibration found, and how it is stored."""
