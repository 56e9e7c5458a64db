"""How devices run from slot to slot under rolling plans.

A module that is named after a device kind holds its `CONTROLLER`. A kind without one gets the base
`Controller`. `homes.py` joins them behind each home's connection.
"""
