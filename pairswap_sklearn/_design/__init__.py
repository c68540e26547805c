"""All that is settled without X: scores, pairs, weights, kernel and folds."""
