"""`bench predictor`: the predictors as shipped, against what then happened."""
