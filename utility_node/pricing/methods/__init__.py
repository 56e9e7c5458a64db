"""The price rules. A module is named after its method, and holds it as `RULE`."""
