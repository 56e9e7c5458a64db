"""The grid between the supply and the homes: limits on groups of homes, and the feeder."""
