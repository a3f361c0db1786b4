"""Which satellite serves which terminal."""
