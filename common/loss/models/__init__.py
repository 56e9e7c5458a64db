"""The loss models. Each module holds one, as `RULE`."""
