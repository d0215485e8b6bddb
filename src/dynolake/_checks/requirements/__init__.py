"""What a built-in limit set requires of a test, besides its limits."""
