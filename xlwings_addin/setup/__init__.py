"""What `pricer install`, `uninstall` and `doctor` work on: folders, files, the config and the compiled kernels."""
