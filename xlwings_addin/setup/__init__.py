"""`pricer install`, `pricer uninstall` and `pricer doctor`."""
