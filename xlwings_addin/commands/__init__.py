"""The `pricer` command: `main`, and a module for each subcommand."""
