"""Finding the table in a CSV file or a worksheet: its rows, its header and its numbers."""
