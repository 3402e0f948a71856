"""All regimes fitted at once: the models that are no sum of least-squares fits."""
