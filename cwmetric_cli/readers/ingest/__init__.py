"""From the inputs of `ingest-sfts`, of any form, to one SFT set."""
