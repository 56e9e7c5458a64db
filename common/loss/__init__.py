"""Injected loss: the rules that users write, and the injector that decides what is dropped."""
