"""The meters: a home's answer to a price, and the agent that reports it."""
