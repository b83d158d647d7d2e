"""The program around the commands: its entry point, option parsing and --config."""
