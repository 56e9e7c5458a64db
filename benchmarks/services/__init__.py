"""The broker, the link, start-up and the dashboard."""
