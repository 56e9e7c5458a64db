"""What loss costs when the day starts on time, and the least deadline that suffices."""
