"""Binary SFTs."""
