"""One estimator for each kind of quantity."""
