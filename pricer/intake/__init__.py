"""The entrance: a user's terms become checked batches, in years and in standard spellings."""
