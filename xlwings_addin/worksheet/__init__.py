"""The worksheet functions: their table, and for each call cells in, a verb, cells out."""
