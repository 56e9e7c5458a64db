"""The online phase: runs a design slot by slot, with random traffic and fading."""
