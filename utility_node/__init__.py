"""The utility: supply cost, price rules, the round loop and settlement."""
