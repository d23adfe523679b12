"""Training the learned predictor. Only `model.py`, `loss.py` and `descent.py` need PyTorch."""
