"""Following a run: starting it, collecting and auditing schedules, and replanning."""
