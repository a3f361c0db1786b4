"""For mkdocs: the README is the first page, and links to source files become their paths."""

import logging
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

_ROOT = Path(__file__).resolve().parent.parent


def on_files(files: Files, config: Any) -> Files:
    readme = (_ROOT / "README.md").read_text(encoding="utf-8")
    page = re.sub(r"\]\((?!https?:|docs/|#)", "](../", readme).replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=page))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    def as_path(link: re.Match[str]) -> str:
        if not (_ROOT / link[1]).exists():
            logging.getLogger("mkdocs").warning("%s: no file %s", page.file.src_uri, link[1])
        return f"`{link[1]}`"

    return re.sub(r"\[[^\]]+\]\(\.\./([^)]+)\)", as_path, markdown)
