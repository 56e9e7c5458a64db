"""Injected loss: rules that users write, and the fate that they give each message."""
