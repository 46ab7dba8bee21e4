"""The transmission network: its DC power flow and its line limits."""
