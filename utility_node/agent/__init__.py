"""The utility's side of the protocol: attendance, rounds, negotiation and settlement."""
