"""Following a run: asking for it, collecting and auditing schedules, and replanning."""
