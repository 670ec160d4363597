"""Parsing XML without expanding entities."""

import codecs
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from ..model.errors import InputError
from ..model.memory import require_memory
from .paths import COPY_AGAIN

_TREE_BYTES_PER_BYTE = 20


def require_room_for_xml(size: int) -> None:
    """Refuse a document of ``size`` bytes whose tree would not fit in memory."""
    require_memory(_TREE_BYTES_PER_BYTE * size, "Its XML", "Check that this is the right file.")


def decode(data: bytes) -> str:
    """Decode by the byte-order mark, since editors change the encoding but not its declaration.

    Only ASCII names and numbers are read, so text in a legacy code page may be lost.
    """
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    if 0 in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", errors="replace")
    return data.decode("utf-8-sig", errors="replace")


def parse(text: str) -> Element:
    """Return the root element, with the namespaces taken off all tags."""
    try:
        root: Element = fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(
            "Its XML declares a document type or entities, which are never expanded. "
            "Remove the DOCTYPE, or use the file as it was first written."
        ) from None
    except ParseError as error:
        raise InputError(f"Its XML is damaged or cut short ({error}). {COPY_AGAIN}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
