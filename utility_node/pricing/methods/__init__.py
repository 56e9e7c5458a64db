"""The rules that update the price. A module is named after its method, and holds it as `RULE`."""
