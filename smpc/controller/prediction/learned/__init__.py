"""The learned predictor: lanes give the anchors, and a small network their probabilities, offsets and covariances."""
