"""Playing policies on common seeds, and comparing them."""
