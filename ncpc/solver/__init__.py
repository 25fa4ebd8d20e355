"""Methods on the p-norm merit function. They know a numeric problem and nothing of models."""
