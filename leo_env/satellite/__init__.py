"""One satellite's slot: deciding it, showing it to an agent, and sending it."""
