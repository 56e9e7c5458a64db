"""Studies of many runs. Each chooses its cases, gives them to `runner`, and sums them up."""
