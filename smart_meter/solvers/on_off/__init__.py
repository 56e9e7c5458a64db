"""Schedules that devices with on/off choices can run, and bounds on their least cost."""
