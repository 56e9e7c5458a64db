"""The radio mesh: network model, power allocation, offline and online phases."""
