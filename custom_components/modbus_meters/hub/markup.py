"""Keeps text from users and meters from being shown as Markdown or HTML."""

from collections.abc import Mapping
import re

# An underscore inside a word has no meaning in Markdown.
_MARKUP = re.compile(r"[\\`*\[\]<>~|&]|(?<![^\W_])_|_(?![^\W_])")


def plain(placeholders: Mapping[str, str]) -> dict[str, str]:
    """Return placeholders for a dialog that renders Markdown."""
    return {key: _MARKUP.sub(r"\\\g<0>", text) for key, text in placeholders.items()}
