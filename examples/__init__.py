"""The logs that `dynolake demo` runs."""
