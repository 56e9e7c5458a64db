"""The result and the report of homes that face a tariff alone."""
