"""Solving a home's schedule at a price, batteries and on/off devices included."""
