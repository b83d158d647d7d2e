"""How a function becomes a command: option groups, --config and help."""
