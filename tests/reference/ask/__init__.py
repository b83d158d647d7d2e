"""Questions to LALSuite. `calls` wraps its interface; each other module has an `ask()`."""
