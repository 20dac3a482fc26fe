"""The Excel side: worksheet functions, VBA, the add-in and sample builders, and the `pricer` command."""
