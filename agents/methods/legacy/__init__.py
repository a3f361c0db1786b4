"""Methods that are kept so that released programs and runs still work. Newcomers may skip them."""
