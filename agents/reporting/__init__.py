"""From results to tables, charts, LaTeX and a page. Nothing here plays an episode."""
