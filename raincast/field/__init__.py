"""What is wet together: the paper's latent field, its priors, filter and samplers."""
