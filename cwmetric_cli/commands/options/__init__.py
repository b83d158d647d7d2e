"""The option groups that commands share. Each arrives as one checked, frozen value."""
