"""Parsing dates and times, and finding the columns that hold them."""
