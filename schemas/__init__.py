"""Every column, setting and rule, declared once."""
