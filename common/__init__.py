"""What both ends agree on: time grid, scenario model, messages, transport and loss."""
