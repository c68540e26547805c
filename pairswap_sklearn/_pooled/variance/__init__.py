"""The null distribution of a score: by the model, or by the CR2 sandwich."""
