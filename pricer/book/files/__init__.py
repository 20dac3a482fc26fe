"""Books in files: reading and writing CSV and .xlsx."""
