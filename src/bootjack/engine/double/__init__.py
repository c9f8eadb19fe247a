"""The double bootstrap: resamples of resamples, and the calibration that they give."""
