"""`graph_paper`, and users' modules that decide one edge at a time."""
