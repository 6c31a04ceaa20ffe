"""Tell broken detectors from quiet or standing traffic."""
