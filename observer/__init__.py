"""The central reference, results and reports. It reads all data, and sets no price or plan."""
