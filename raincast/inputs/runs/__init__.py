"""A weather model's runs, from their files to the steps."""
