"""What came of running a mesh: the result, its summary and its report."""
