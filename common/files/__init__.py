"""Reading the files that users bring: documents, tables and time series."""
