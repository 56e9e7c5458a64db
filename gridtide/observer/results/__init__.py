"""Results as users get them: the `Result`, its files and its folder."""
