"""The lake on disk: its raw part, the outputs derived from it, and the warehouse."""
