"""A meter's side of the protocol: the host, its blocks of meters, and their answers."""
