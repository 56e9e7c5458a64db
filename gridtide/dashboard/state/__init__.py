"""What the dashboard follows and remembers: the run, the homes' plans and the radio mesh."""
