"""What a command, or its counterpart in Python, does with its settings."""
