"""Ways to pair rows, from the score and the order on Z alone."""
