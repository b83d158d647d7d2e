"""A subpackage for each thing that is read, over `text` for tables. Readers know no physics."""
