"""From a study to a sampled posterior."""
