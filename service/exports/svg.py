"""Build SVG as a tree, so that text can only ever be text."""

from xml.etree.ElementTree import Element, SubElement

from service.exports.text import visible


def add(parent: Element, tag: str, text: str | None = None, /, **attributes: object) -> Element:
    """`stroke_width=2` gives `stroke-width="2"`, and `class_` gives `class`."""
    written = {
        name.rstrip("_").replace("_", "-"): f"{value:.1f}" if isinstance(value, float) else str(value)
        for name, value in attributes.items()
    }
    element = SubElement(parent, tag, written)
    element.text = text and visible(text)
    return element
