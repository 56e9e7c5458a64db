"""A run: its job, runner and launchers, and the services' configs, processes and restarts."""
