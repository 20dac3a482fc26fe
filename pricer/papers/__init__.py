"""Each paper's own method, reached through `method=`."""
