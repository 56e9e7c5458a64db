"""An unbalanced three-phase radial feeder: its files, its power flow and its limits."""
