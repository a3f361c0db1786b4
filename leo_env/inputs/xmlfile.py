"""XML documents, read as a stream that knows its line."""

import re
from typing import Any
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from leo_env.errors import InputError
from leo_env.inputs.text import FilePath

_ROOT = re.compile(r"\s*+(?:(?:<!--.*?-->|<[?!][^>]*>)\s*+)*+<(?:\w+:)?([\w.-]+)", re.DOTALL)


def root_of(text: str) -> str | None:
    """The name of the first element, if `text` is XML and not a header such as `<lat>,<lon>`."""
    match = _ROOT.match(text)
    return match[1] if match and ("</" in text or "/>" in text) else None


class XmlReader(ContentHandler):
    """Calls `opened` and `closed` with each element's name, in capitals and without a prefix."""

    def __init__(self, path: FilePath) -> None:
        super().__init__()
        self.path = path
        self.open: list[tuple[str, int, Any]] = []  # each open element's name, line and attributes
        self._text: list[str] | None = None
        self._position: Any = None

    def opened(self, name: str, line: int) -> None:
        raise NotImplementedError

    def closed(self, name: str, line: int, attributes: Any, text: str | None) -> None:
        """`text` is None for an element that holds others."""
        raise NotImplementedError

    def read(self, text: str) -> None:
        """Go through a document. One that declares entities is refused."""
        from defusedxml import DefusedXmlException, sax

        # The text is already decoded, so the encoding that it declares no longer applies.
        body = re.sub(r"<\?xml\s[^<>\n]*\?>", "", text, count=1)
        try:
            sax.parseString(body.encode(), self)
        except DefusedXmlException:
            where = f"{self.path}, line {self._position.getLineNumber()}"
            raise InputError(
                f"{where}: XML entities are not expanded; remove the DOCTYPE"
            ) from None
        except SAXParseException as error:
            where = f"{self.path}, line {error.getLineNumber()}"
            raise InputError(f"{where}: not valid XML: {error.getMessage()}") from None

    def setDocumentLocator(self, locator: Any) -> None:
        self._position = locator

    def startElement(self, name: str, attrs: Any) -> None:
        self.open.append((name.rpartition(":")[2].upper(), self._position.getLineNumber(), attrs))
        self._text = []
        self.opened(*self.open[-1][:2])

    def characters(self, content: str) -> None:
        if self._text is not None:
            self._text.append(content)

    def endElement(self, name: str) -> None:
        self.closed(*self.open.pop(), None if self._text is None else "".join(self._text).strip())
        self._text = None
