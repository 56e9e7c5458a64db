"""Setting prices: the methods that update them, the dispatch, and the certificate."""
